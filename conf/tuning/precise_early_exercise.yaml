# @package _global_
# What experiment=precise means for American options.
network:
  width: 56
time_grid:
  steps: 60
optimizer:
  stages: 12
  first_step_stages: 150
  learning_rate: 2e-2
