# The case that the paper could not solve: 20 factors with correlation.
_target_: tdgf_app.models.LiftedHeston
n: 20
hurst: 0.1
kernel: geometric
kernel_horizon: ${option.maturity} # Only the uniform kernel reads it.
weights: null # With speeds, two lists that replace n, hurst and kernel.
speeds: null
v0: 0.02
mean_reversion: 0.3
long_run_variance: 0.02
vol_of_vol: 0.3
rho: -0.7
forward_variance: null # A list of [time, variance], which replaces v0 and long_run_variance.
rate: 0.0
dividend_yield: 0.0
