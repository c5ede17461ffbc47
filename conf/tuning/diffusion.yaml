# @package _global_
# A diffusion's network has no moments to lean on. The second of two values is a family's.
network:
  width: ${if_family:48,64}
  layers: 2
optimizer:
  stages: ${if_family:36,54}
  first_step_stages: ${if_family:90,162}
  learning_rate: 1e-2
  learning_rate_decay: 0.4
  wild_effort: 1.0
time_grid:
  steps: 24
tolerance: ${if_family:3e-4,1e-3}
