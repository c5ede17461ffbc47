_target_: tdgf_app.engines.network.solver.diffusion_sampler.DiffusionSampler
points: 5040
cloud_size: 131072
moneyness_spread: 1.5
largest_log_moneyness: 4.0
widening: 1.15 # Of the noise that spreads the cloud.
