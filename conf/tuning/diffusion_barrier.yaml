# @package _global_
defaults:
  - barrier
  - _self_

network:
  layers: 2
optimizer:
  stages: 24
  learning_rate: 1e-2
tolerance: 3e-4
