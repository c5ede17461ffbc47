_target_: tdgf_app.models.RoughHeston
hurst: 0.1
v0: 0.02
mean_reversion: 0.3
long_run_variance: 0.02
vol_of_vol: 0.3
rho: -0.7
forward_variance: null # A list of [time, variance], which replaces v0 and long_run_variance.
rate: 0.0
dividend_yield: 0.0
