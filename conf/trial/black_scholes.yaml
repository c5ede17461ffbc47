_target_: tdgf_app.engines.network.trials.black_scholes.BlackScholesTrial
moments: 4
