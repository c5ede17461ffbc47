_target_: tdgf_app.engines.network.solver.minimiser.ReadoutMinimiser
stages: 3
first_step_stages: 12
learning_rate: 5e-3
ridge: 1e-8
fresh_adam: false
batches: 3
