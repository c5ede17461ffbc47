_target_: tdgf_app.engines.network.trials.early_exercise.EarlyExerciseTrial
moments: 4
break_even_zoom: 0.7
snaps: true
