# @package _global_
defaults:
  - american_put
  - _self_

option:
  _target_: tdgf_app.contracts.AmericanCall
