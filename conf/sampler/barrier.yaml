_target_: tdgf_app.solver.barrier_sampler.BarrierSampler
points: 15120
cloud_size: 65536
moneyness_spread: 1.5
largest_log_moneyness: 3.0
