# For many small steps, between which the hidden layers have little to learn.
defaults:
  - readout
  - _self_

stages: 1
learning_rate: 1e-3
