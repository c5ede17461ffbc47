# The volatility trial, for rough Bergomi.
defaults:
  - volatility
  - _self_

_target_: tdgf_app.engines.network.trials.lognormal.LognormalTrial
moments: 5
