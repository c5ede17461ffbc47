# @package _global_
# The paper's energy, with the Black–Scholes base, Sobol points and an exact read-out.
defaults:
  - override /trial: black_scholes
  - override /sampler: sobol
  - override /energy: dirichlet_correction
  - override /optimizer: readout_brief
  - override /time_grid: equal

tolerance: 5e-4
