_target_: tdgf_app.paper.dirichlet_energy.DirichletEnergy
applies_to: price
