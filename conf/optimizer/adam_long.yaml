# For a single step: as many stages as the paper's 100 steps have together.
defaults:
  - adam
  - _self_

stages: 200000
