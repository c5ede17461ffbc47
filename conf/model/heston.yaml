_target_: tdgf_app.models.Heston
v0: 0.03
mean_reversion: 2.0
long_run_variance: 0.01
vol_of_vol: 0.1
rho: 0.0
rate: 0.0
dividend_yield: 0.0
