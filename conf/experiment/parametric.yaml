# @package _global_
# One run for whole ranges of the parameters, which the network reads as inputs.
# Each is [low, high], or null to hold the model's value. conf/ranges adds what differs by model.
defaults:
  - override /trial: black_scholes

ranges:
  vol_of_vol: [0.1, 0.5]
  rho: [-0.9, 0.0]
  mean_reversion: [0.1, 2.0]
  v0: [0.01, 0.09]
  long_run_variance: [0.01, 0.09]
network:
  width: 64
sampler:
  points: 13440
  cloud_size: 65536
optimizer:
  stages: 24
  first_step_stages: 120
  learning_rate: 3e-3
  batches: 4
time_grid:
  steps: 28
tolerance: 2e-4
