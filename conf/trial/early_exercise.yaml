_target_: tdgf_app.networks.early_exercise_trial.EarlyExerciseTrial
moments: 4
break_even_zoom: 0.7
snaps: true
