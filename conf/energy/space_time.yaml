_target_: tdgf_app.solver.space_time_energy.SpaceTimeEnergy
boundary: 3.0
