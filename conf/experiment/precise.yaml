# @package _global_
# The default recipe, with about six times the work for about five times the accuracy.
trial:
  moments: 5
sampler:
  points: 10080
optimizer:
  stages: 6
  first_step_stages: 36
  learning_rate: 3e-3
time_grid:
  steps: 48
reference:
  tolerance: 1e-8
tolerance: 5e-5
