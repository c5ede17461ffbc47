defaults:
  - early_exercise
  - _self_

_target_: tdgf_app.engines.network.trials.diffusion.DiffusionEarlyExerciseTrial
moments: 1
