# @package _global_
# A family of Heston's lifts has one more parameter to learn.
network:
  width: 64
optimizer:
  stages: 306
  first_step_stages: 900
time_grid:
  steps: 20
