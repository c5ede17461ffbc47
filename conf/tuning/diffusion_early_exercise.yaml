# @package _global_
defaults:
  - diffusion
  - _self_

sampler:
  moneyness_spread: 2.5
  low_spot_share: 0.4
  break_even_share: 0.3
  points: 10080
optimizer:
  stages: 24
