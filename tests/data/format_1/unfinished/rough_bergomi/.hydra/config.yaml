ranges: {}
seed: 0
tolerance: 0.0001
checkpoint_seconds: 0
reference:
  enabled: false
  method: adaptive
  tolerance: 1.0e-07
model:
  _target_: tdgf_app.models.RoughBergomi
  hurst: 0.1
  vol_of_vol: 1.9
  rho: -0.9
  v0: 0.055225
  rate: 0.0
  dividend_yield: 0.0
network:
  _target_: tdgf_app.networks.dgm.Dgm
  width: 4
  layers: 1
  readout: all
  initialisation: centred
  steepness: 0.7
trial:
  _target_: tdgf_app.networks.black_scholes_trial.BlackScholesTrial
  moments: 4
sampler:
  _target_: tdgf_app.solver.visited_sampler.VisitedSampler
  points: 300
  cloud_size: 640
  moneyness_spread: 1.5
  largest_log_moneyness: null
  low_spot_share: 0.0
energy:
  _target_: tdgf_app.solver.implicit_energy.ImplicitEnergy
optimizer:
  _target_: tdgf_app.solver.minimiser.ReadoutMinimiser
  stages: 13
  first_step_stages: 0
  learning_rate: 0.005
  ridge: 1.0e-08
  fresh_adam: false
  batches: 3
time_grid:
  _target_: tdgf_app.solver.time_grid.TimeGrid
  steps: 3
  grading: 3.0
  order: 3
trainer:
  accelerator: cpu
  devices: 1
  num_nodes: 1
  threads: null
option:
  _target_: tdgf_app.models.options.European
  maturity: 1.0
