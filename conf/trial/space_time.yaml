_target_: tdgf_app.paper.trials.SpaceTimeTrial
linear_from: 3.0
