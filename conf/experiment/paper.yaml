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
  # The paper names no initialisation. Flatter units learn the peak at the money too late.
  steepness: 10.0
tolerance: 1.3e-2 # The largest error in the paper's figures.
