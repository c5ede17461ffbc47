# @package _global_
# About six times the work. These values suit the price trials, and conf/tuning has the default's.
trial:
  moments: 5
sampler:
  points: 12600
  moneyness_spread: 2.6 # What error remains lies in the far wings.
  largest_log_moneyness: 3.0 # Over many years, those wings would reach absurd spots.
optimizer:
  stages: 6
  first_step_stages: 36
  learning_rate: 3e-3
time_grid:
  steps: 36
reference:
  tolerance: 1e-8
tolerance: 5e-5
