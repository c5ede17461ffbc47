_target_: tdgf_app.models.RoughBergomi
hurst: 0.1
vol_of_vol: 1.9
rho: -0.9
v0: 0.055225 # 0.235 squared
forward_variance: null # A list of [time, variance], which replaces v0.
rate: 0.0
dividend_yield: 0.0
