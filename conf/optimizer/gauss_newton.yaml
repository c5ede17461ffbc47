defaults:
  - readout
  - _self_

_target_: tdgf_app.solver.minimiser.GaussNewtonMinimiser
stages: 6
first_step_stages: 102
wild_effort: 2.0 # Wild models get up to this multiple of the stages.
learning_rate: 1e-2
