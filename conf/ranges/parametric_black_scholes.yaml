volatility: [0.05, 0.8]
vol_of_vol: null
rho: null
mean_reversion: null
v0: null
long_run_variance: null
