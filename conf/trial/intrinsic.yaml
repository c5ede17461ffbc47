_target_: tdgf_app.paper.trials.IntrinsicTrial
linear_from: 2.0
initial_bias: -6.0
