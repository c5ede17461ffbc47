defaults:
  - readout
  - _self_

_target_: tdgf_app.engines.network.solver.minimiser.GaussNewtonMinimiser
stages: 6
first_step_stages: 102
wild_effort: 2.0 # Wild models get up to this multiple of the stages.
learning_rate: 2e-2
learning_rate_decay: 0.5 # Step k has the rate over this power of k.
cooling: 1.0 # Within each step, the rate falls by this factor.
ridge: 3e-8
