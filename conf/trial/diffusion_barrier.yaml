_target_: tdgf_app.engines.network.trials.diffusion.DiffusionBarrierTrial
moments: 1
