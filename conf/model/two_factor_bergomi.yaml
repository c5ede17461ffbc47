_target_: tdgf_app.models.TwoFactorBergomi
vol_of_vol: 1.74
slow_share: 0.245
fast_speed: 5.35
slow_speed: 0.28
factor_rho: 0.0
fast_rho: -0.759
slow_rho: -0.487
v0: 0.04
forward_variance: null # A list of [time, variance], which replaces v0.
rate: 0.0
dividend_yield: 0.0
