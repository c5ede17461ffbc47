defaults:
  - box
  - _self_

points_per_dimension: 4096
sequence: sobol
near_money: true
