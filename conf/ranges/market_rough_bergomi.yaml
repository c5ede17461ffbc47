# @package _global_
ranges:
  hurst: [0.02, 0.49]
  vol_of_vol: [0.5, 4.0]
  rho: [-0.99, 0.0]
  forward_variance: [0.001, 1.5]
