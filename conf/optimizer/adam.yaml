_target_: tdgf_app.paper.adam.AdamMinimiser
stages: 2000
first_step_stages: 0
learning_rate: 3e-4
ridge: 1e-8 # Only for refitting earlier steps.
fresh_adam: true
