# @package _global_
# What experiment=precise means for the volatility trial.
network:
  width: 40
  layers: 4
trial:
  moments: 4
sampler:
  points: 10080
  moneyness_spread: 1.5
  largest_log_moneyness: null
optimizer:
  stages: 12
  first_step_stages: 348
  learning_rate: 1.5e-2
  ridge: 5e-9
  wild_effort: 1.0
time_grid:
  steps: 64
  grading: 3.5 # What error remains comes from the time steps of the first day.
