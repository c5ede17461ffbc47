hurst: [0.05, 0.3]
vol_of_vol: [0.8, 2.5]
rho: [-0.95, 0.0]
mean_reversion: null
long_run_variance: null
