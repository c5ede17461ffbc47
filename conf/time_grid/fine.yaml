defaults:
  - graded
  - _self_

steps: 28
grading: 2.8
