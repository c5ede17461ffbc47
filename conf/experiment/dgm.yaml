# @package _global_
# The paper's baseline, of its section 6: one network for space and time.
defaults:
  - override /trial: space_time
  - override /sampler: box
  - override /energy: space_time
  - override /optimizer: adam_long
  - override /time_grid: single

network:
  readout: last
  initialisation: xavier
tolerance: 1.3e-2
