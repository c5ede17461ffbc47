# @package _global_
defaults:
  - /european: default
  - _self_

option:
  _target_: tdgf_app.contracts.AmericanPut
  maturity: 1.0
