# @package _global_
# What experiment=precise means for barriers.
trial:
  moments: 7
time_grid:
  steps: 96
sampler:
  points: 15120
  moneyness_spread: 1.5
optimizer:
  stages: 18
  first_step_stages: 198
  learning_rate: 2e-2
