_target_: tdgf_app.networks.black_scholes_trial.BlackScholesTrial
moments: 4
