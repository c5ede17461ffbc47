defaults:
  - readout
  - _self_

_target_: tdgf_app.solver.minimiser.GaussNewtonMinimiser
stages: 6
first_step_stages: 102
learning_rate: 1e-2
