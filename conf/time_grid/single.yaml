defaults:
  - equal
  - _self_

steps: 1
