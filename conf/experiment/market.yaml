# @package _global_
# A family for fits to markets. conf/ranges has each model's ranges.
option:
  maturity: 2.5
trial:
  moments: 5
network:
  width: 48
  layers: 4
sampler:
  points: 20160
  cloud_size: 131072
optimizer:
  stages: 144
  first_step_stages: 450
  batches: 6
  wild_effort: 1.0
  learning_rate: 1e-2
  learning_rate_decay: 0.6
  cooling: 8.0 # So long a run is limited by the noise of its rate.
time_grid:
  steps: 18
reference:
  tolerance: 1e-6
tolerance: 2e-3
