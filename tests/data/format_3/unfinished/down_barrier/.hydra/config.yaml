ranges: {}
term_rates:
  rate: null
  dividend_yield: null
seed: 0
tolerance: 0.0001
checkpoint_seconds: 20
self_check_paths: 0
reference:
  enabled: false
  method: adaptive
  tolerance: 1.0e-07
model:
  _target_: tdgf_app.models.Heston
  v0: 0.03
  mean_reversion: 2.0
  long_run_variance: 0.01
  vol_of_vol: 0.1
  rho: -0.5
  rate: 0.0
  dividend_yield: 0.04
network:
  _target_: tdgf_app.networks.mlp.Mlp
  width: 4
  layers: 1
  readout: all
  initialisation: centred
  steepness: 0.5
sampler:
  _target_: tdgf_app.solver.barrier_sampler.BarrierSampler
  points: 300
  cloud_size: 640
  moneyness_spread: 1.5
  largest_log_moneyness: 3.0
energy:
  _target_: tdgf_app.solver.implicit_energy.ImplicitEnergy
optimizer:
  _target_: tdgf_app.solver.minimiser.GaussNewtonMinimiser
  stages: 2
  first_step_stages: 0
  learning_rate: 0.02
  ridge: 0.0001
  fresh_adam: false
  batches: 3
  wild_effort: 1.0
  learning_rate_decay: 0.5
  cooling: 1.0
time_grid:
  _target_: tdgf_app.solver.time_grid.TimeGrid
  steps: 3
  grading: 3.0
  order: 3
trial:
  _target_: tdgf_app.networks.barrier_trial.BarrierTrial
  moments: 7
trainer:
  accelerator: cpu
  devices: 1
  num_nodes: 1
  threads: null
  max_time: null
  fast_dev_run: null
logger: {}
callbacks: {}
european:
  network:
    _target_: tdgf_app.networks.mlp.Mlp
    width: 4
    layers: 1
    readout: all
    initialisation: centred
    steepness: 0.5
  sampler:
    _target_: tdgf_app.solver.visited_sampler.VisitedSampler
    points: 300
    cloud_size: 640
    moneyness_spread: 1.5
    largest_log_moneyness: null
    low_spot_share: 0.0
    break_even_share: 0.0
  energy:
    _target_: tdgf_app.solver.implicit_energy.ImplicitEnergy
  optimizer:
    _target_: tdgf_app.solver.minimiser.GaussNewtonMinimiser
    stages: 6
    first_step_stages: 0
    learning_rate: 0.02
    ridge: 3.0e-08
    fresh_adam: false
    batches: 3
    wild_effort: 2.0
    learning_rate_decay: 0.5
    cooling: 1.0
  time_grid:
    _target_: tdgf_app.solver.time_grid.TimeGrid
    steps: 3
    grading: 2.8
    order: 3
  trial:
    _target_: tdgf_app.networks.volatility_trial.VolatilityTrial
    moments: 2
    fallback: true
option:
  _target_: tdgf_app.contracts.DownBarrier
  maturity: 1.0
