# @package _global_
# Sections 3 to 5 of Papapantoleon and Rou, as printed.
defaults:
  - override /trial: intrinsic
  - override /sampler: box
  - override /energy: dirichlet
  - override /optimizer: adam
  - override /time_grid: equal

network:
  readout: last
tolerance: 1.3e-2 # The largest error in the paper's figures.
