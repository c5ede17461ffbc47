defaults:
  - dirichlet
  - _self_

applies_to: correction
