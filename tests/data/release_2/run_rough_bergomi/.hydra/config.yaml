ranges: {}
term_rates:
  rate:
  - - 0.0958904109589041
    - 0.0400389179379797
  - - 0.2493150684931507
    - 0.03996042239228252
  - - 0.4986301369863014
    - 0.03995890607601227
  dividend_yield:
  - - 0.0958904109589041
    - 0.015022158375234674
  - - 0.2493150684931507
    - 0.014997519568559815
  - - 0.4986301369863014
    - 0.014949208996756565
seed: 0
tolerance: 0.0001
checkpoint_seconds: 20
self_check_paths: 0
reference:
  enabled: false
  method: adaptive
  tolerance: 1.0e-07
model:
  _target_: tdgf_app.models.RoughBergomi
  hurst: 0.02331348966118473
  vol_of_vol: 2.4688344581970574
  rho: -0.9899999877831656
  v0: 0.055225
  forward_variance:
  - - 0.0958904109589041
    - 0.04136421640502035
  - - 0.2493150684931507
    - 0.04736083943517827
  - - 0.4986301369863014
    - 0.05180851446770426
  rate: 0.03996149981624084
  dividend_yield: 0.01496068971066082
network:
  _target_: tdgf_app.networks.mlp.Mlp
  width: 12
  layers: 1
  readout: all
  initialisation: centred
  steepness: 0.5
sampler:
  _target_: tdgf_app.solver.visited_sampler.VisitedSampler
  points: 600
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
  first_step_stages: 2
  learning_rate: 0.02
  ridge: 3.0e-08
  fresh_adam: false
  batches: 3
  wild_effort: 2.0
  learning_rate_decay: 0.5
  cooling: 1.0
time_grid:
  _target_: tdgf_app.solver.time_grid.TimeGrid
  steps: 5
  grading: 2.8
  order: 3
trial:
  _target_: tdgf_app.networks.lognormal_trial.LognormalTrial
  moments: 5
  fallback: true
trainer:
  accelerator: cpu
  devices: 1
  num_nodes: 1
  threads: null
  max_time: null
  fast_dev_run: null
logger: {}
callbacks: {}
option:
  _target_: tdgf_app.contracts.European
  maturity: 0.4986301369863014
