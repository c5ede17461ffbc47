_target_: tdgf_app.models.BlackScholes
volatility: 0.25
rate: 0.05
dividend_yield: 0.0
