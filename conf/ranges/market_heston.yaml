# @package _global_
ranges:
  vol_of_vol: [0.1, 5.0]
  rho: [-0.95, 0.0]
  mean_reversion: [0.2, 25.0]
  v0: [0.003, 0.8]
  long_run_variance: [0.01, 0.4]
model: # A fit starts from these.
  vol_of_vol: 0.8
  rho: -0.7
  mean_reversion: 3.0
  long_run_variance: 0.05
