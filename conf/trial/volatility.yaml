_target_: tdgf_app.engines.network.trials.volatility.VolatilityTrial
moments: 4
fallback: true # To trial=black_scholes, where this one cannot work.
