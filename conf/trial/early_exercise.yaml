_target_: tdgf_app.networks.early_exercise_trial.EarlyExerciseTrial
moments: 4
