# @package _global_
trial:
  moments: 8
sampler:
  points: 10080
optimizer:
  learning_rate: 3e-2
