_target_: tdgf_app.models.Basket
assets: 5
weights: null # One for each asset. null makes them equal.
volatilities: null # One for all, or one for each. null spreads them from 17% to 30%.
correlation: 0.4 # Of all pairs, or a matrix.
vol_of_vol: 0.0 # Above 0, the assets are Heston's.
mean_reversion: 2.0
rho: -0.7
rate: 0.0
dividend_yield: 0.0
