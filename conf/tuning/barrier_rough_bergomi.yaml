# @package _global_
defaults:
  - barrier
  - _self_

trial:
  moments: 8
sampler:
  points: 10080
optimizer:
  learning_rate: 3e-2
