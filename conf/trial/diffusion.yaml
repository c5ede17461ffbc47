_target_: tdgf_app.engines.network.trials.diffusion.DiffusionTrial
