# @package _global_
defaults:
  - /european: default
  - _self_

option:
  _target_: tdgf_app.contracts.DownBarrier
  maturity: 1.0
