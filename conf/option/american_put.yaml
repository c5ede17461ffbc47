# @package _global_
defaults:
  - /european: ${recipe:european}
  - _self_

option:
  _target_: tdgf_app.contracts.AmericanPut
  maturity: 1.0
