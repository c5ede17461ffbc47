defaults:
  - graded
  - _self_

steps: 28
