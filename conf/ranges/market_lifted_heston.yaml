# @package _global_
defaults:
  - market_rough_heston
  - _self_

ranges:
  hurst: [0.01, 0.49]
