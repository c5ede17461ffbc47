# @package _global_
defaults:
  - barrier
  - _self_

# Without a state, the error is that of the time steps.
time_grid:
  steps: 96
sampler:
  points: 2520
  cloud_size: 4096
optimizer:
  stages: 6
  ridge: 1e-9 # With the usual one, some seeds err three times as much.
