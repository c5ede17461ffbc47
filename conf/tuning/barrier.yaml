# @package _global_
network:
  width: 48
time_grid:
  steps: 48
optimizer:
  stages: 12
  first_step_stages: 150
  wild_effort: 1.0
  ridge: 1e-8
