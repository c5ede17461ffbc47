# @package _global_
# The volatility trial, for rough Bergomi.
defaults:
  - volatility
  - _self_

trial:
  _target_: tdgf_app.networks.lognormal_trial.LognormalTrial
  moments: 5
