_target_: tdgf_app.engines.network.solver.implicit_energy.ImplicitEnergy
