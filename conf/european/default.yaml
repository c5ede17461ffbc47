# The recipe of the European solution that barriers and American options train beside their own.
defaults:
  - /network@network: plain
  - /sampler@sampler: visited
  - /energy@energy: implicit
  - /optimizer@optimizer: gauss_newton
  - /time_grid@time_grid: fine
  - _self_

trial:
  _target_: tdgf_app.engines.network.trials.volatility.VolatilityTrial
  moments: 4
  fallback: true
