_target_: tdgf_app.engines.network.solver.visited_sampler.VisitedSampler
points: 5040
cloud_size: 16384
moneyness_spread: 1.5
largest_log_moneyness: null
low_spot_share: 0.0
break_even_share: 0.0
