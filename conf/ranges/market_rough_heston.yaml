# @package _global_
ranges:
  hurst: [0.01, 0.5]
  vol_of_vol: [0.1, 2.0]
  rho: [-0.95, 0.0]
  mean_reversion: [0.0, 5.0]
  forward_variance: [0.001, 1.5]
