# @package _global_
# What experiment=precise means for barriers.
trial:
  moments: 6
sampler:
  points: 40320
  moneyness_spread: 1.5
optimizer:
  stages: 18
  first_step_stages: 162
  learning_rate: 1e-2
