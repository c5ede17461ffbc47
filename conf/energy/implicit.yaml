_target_: tdgf_app.solver.implicit_energy.ImplicitEnergy
