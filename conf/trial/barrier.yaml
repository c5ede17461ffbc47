# @package _global_
defaults:
  - override /network: plain
  - override /sampler: barrier
  - override /optimizer: gauss_newton

trial:
  _target_: tdgf_app.engines.network.trials.barrier.BarrierTrial
  moments: 7
network:
  width: 48
time_grid:
  steps: 48
optimizer:
  stages: 12
  first_step_stages: 150
  wild_effort: 1.0
  ridge: 1e-8
