# Wide enough for fits to equity indices.
vol_of_vol: [0.1, 1.2]
rho: [-0.95, 0.0]
mean_reversion: [0.3, 6.0]
v0: [0.005, 0.16]
long_run_variance: [0.01, 0.16]
