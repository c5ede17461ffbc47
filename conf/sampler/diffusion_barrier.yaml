defaults:
  - diffusion
  - _self_

_target_: tdgf_app.engines.network.solver.diffusion_sampler.DiffusionBarrierSampler
points: 7560
largest_log_moneyness: 3.0
