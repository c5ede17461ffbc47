_target_: tdgf_app.networks.paper_trials.SpaceTimeTrial
linear_from: 3.0
