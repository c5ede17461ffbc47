ranges: {}
seed: 0
tolerance: 0.013
checkpoint_seconds: 0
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
  rho: 0.0
  rate: 0.0
  dividend_yield: 0.0
network:
  _target_: tdgf_app.networks.dgm.Dgm
  width: 4
  layers: 1
  readout: last
  initialisation: xavier
  steepness: 0.7
trial:
  _target_: tdgf_app.networks.paper_trials.SpaceTimeTrial
  linear_from: 3.0
sampler:
  _target_: tdgf_app.solver.box_sampler.BoxSampler
  points_per_dimension: 50
  sequence: random
  near_money: false
  moneyness_low: 0.01
  moneyness_high: 3.0
  variance_low: 0.001
  variance_high: 0.1
energy:
  _target_: tdgf_app.solver.space_time_energy.SpaceTimeEnergy
  boundary: 3.0
optimizer:
  _target_: tdgf_app.solver.minimiser.AdamMinimiser
  stages: 60
  first_step_stages: 0
  learning_rate: 0.0003
  ridge: 1.0e-08
  fresh_adam: true
time_grid:
  _target_: tdgf_app.solver.time_grid.TimeGrid
  steps: 1
  grading: 1.0
  order: 1
trainer:
  accelerator: cpu
  devices: 1
  num_nodes: 1
  threads: null
option:
  _target_: tdgf_app.models.options.European
  maturity: 1.0
