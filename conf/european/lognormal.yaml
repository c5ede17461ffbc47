# For rough Bergomi on a market's curve, as trial=lognormal.
defaults:
  - default
  - _self_

trial:
  _target_: tdgf_app.engines.network.trials.lognormal.LognormalTrial
  moments: 5
