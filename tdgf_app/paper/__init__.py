"""The method as Papapantoleon and Rou print it. Configs name its parts, and `reproduce` runs them.

In the paper's order: `dirichlet_energy`, `trials`, `box_sampler` and `adam`, which `dgm_gradient`
speeds up; the baselines `space_time_energy` and `cos`; then `cases`, `reproduction` and `report`.
"""
