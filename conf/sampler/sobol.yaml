defaults:
  - box
  - _self_

points_per_dimension: 2048
sequence: sobol
near_money: true
