# @package _global_
trial:
  moments: 8
sampler:
  points: 10080
