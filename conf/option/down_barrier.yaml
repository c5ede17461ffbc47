# @package _global_
defaults:
  - /european: default
  - override /trial: barrier

option:
  _target_: tdgf_app.contracts.DownBarrier
  maturity: 1.0
