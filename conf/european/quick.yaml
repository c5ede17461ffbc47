# As experiment=quick.
defaults:
  - default
  - _self_

network:
  width: 28
  layers: 2
sampler:
  points: 2000
  cloud_size: 4096
optimizer:
  stages: 4
  first_step_stages: 50
  batches: 2
time_grid:
  steps: 12
