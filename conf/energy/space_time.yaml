_target_: tdgf_app.paper.space_time_energy.SpaceTimeEnergy
boundary: 3.0
