defaults:
  - mlp
  - _self_

width: 36
layers: 3
steepness: 0.5
