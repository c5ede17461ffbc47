# @package _global_
defaults:
  - override /network: plain
  - override /optimizer: gauss_newton
  - override /time_grid: fine

trial:
  _target_: tdgf_app.engines.network.trials.volatility.VolatilityTrial
  moments: 4
  fallback: true # To trial=black_scholes, where this one cannot work.
