_target_: tdgf_app.solver.dirichlet_energy.DirichletEnergy
applies_to: price
