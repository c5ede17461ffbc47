# @package _global_
# What experiment=precise means for American options.
network:
  width: 56
time_grid:
  steps: 60
optimizer:
  stages: 12
  first_step_stages: 150
  wild_effort: 1.5
  learning_rate: 2e-2
