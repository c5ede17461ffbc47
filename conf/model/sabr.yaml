_target_: tdgf_app.models.Sabr
volatility: 0.25
beta: 0.7
vol_of_vol: 0.6
rho: -0.4
rate: 0.0
dividend_yield: 0.0
