# @package _global_
defaults:
  - override /network: plain
  - override /sampler: barrier
  - override /optimizer: gauss_newton

trial:
  _target_: tdgf_app.networks.barrier_trial.BarrierTrial
  moments: 6
network:
  width: 64
  layers: 2
optimizer:
  stages: 12
  first_step_stages: 78
  wild_effort: 1.0
  # A touch forgets no error, and the noise of a high rate is one.
  learning_rate: 1e-2
  learning_rate_decay: 1.0
  ridge: 1e-9
