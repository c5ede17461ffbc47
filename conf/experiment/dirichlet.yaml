# @package _global_
# The paper's energy, with the Black–Scholes base, Sobol points and an exact read-out.
defaults:
  - override /sampler: sobol
  - override /energy: dirichlet
  - override /time_grid: equal

energy:
  applies_to: correction
optimizer:
  stages: 1
  learning_rate: 1e-3
tolerance: 5e-4
