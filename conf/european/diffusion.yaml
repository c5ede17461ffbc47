# For a diffusion, as in conf/tuning/diffusion.yaml.
defaults:
  - /trial@trial: diffusion
  - /network@network: plain
  - /sampler@sampler: diffusion
  - /energy@energy: implicit
  - /optimizer@optimizer: gauss_newton
  - /time_grid@time_grid: fine
  - _self_

network:
  width: 48
  layers: 2
optimizer:
  stages: 36
  first_step_stages: 90
  learning_rate: 1e-2
  learning_rate_decay: 0.4
  wild_effort: 1.0
time_grid:
  steps: 24
