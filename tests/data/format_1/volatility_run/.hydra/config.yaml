ranges: {}
seed: 0
tolerance: 0.0001
checkpoint_seconds: 20
reference:
  enabled: false
  method: adaptive
  tolerance: 1.0e-07
model:
  _target_: tdgf_app.models.LiftedHeston
  'n': 5
  hurst: 0.1
  kernel: geometric
  kernel_horizon: 1.0
  weights: null
  speeds: null
  v0: 0.02
  mean_reversion: 0.3
  long_run_variance: 0.02
  vol_of_vol: 0.05
  rho: -0.4
  rate: 0.0
  dividend_yield: 0.0
network:
  _target_: tdgf_app.networks.mlp.Mlp
  width: 6
  layers: 1
  readout: all
  initialisation: centred
  steepness: 0.5
sampler:
  _target_: tdgf_app.solver.visited_sampler.VisitedSampler
  points: 400
  cloud_size: 640
  moneyness_spread: 1.5
  largest_log_moneyness: null
  low_spot_share: 0.0
energy:
  _target_: tdgf_app.solver.implicit_energy.ImplicitEnergy
optimizer:
  _target_: tdgf_app.solver.minimiser.GaussNewtonMinimiser
  stages: 20
  first_step_stages: 0
  learning_rate: 0.01
  ridge: 1.0e-08
  fresh_adam: false
  batches: 3
time_grid:
  _target_: tdgf_app.solver.time_grid.TimeGrid
  steps: 3
  grading: 3.0
  order: 3
trial:
  _target_: tdgf_app.networks.volatility_trial.VolatilityTrial
  moments: 4
  fallback: false
trainer:
  accelerator: cpu
  devices: 1
  num_nodes: 1
  threads: null
  max_time: 1.0e-06
  fast_dev_run: null
logger: {}
callbacks: {}
option:
  _target_: tdgf_app.contracts.European
  maturity: 1.0
