_target_: tdgf_app.engines.network.solver.barrier_sampler.BarrierSampler
points: 7560
cloud_size: 200000
moneyness_spread: 1.5
largest_log_moneyness: 3.0
