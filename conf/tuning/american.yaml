# @package _global_
# Gamma jumps at the exercise boundary, which takes more work than a European price.
network:
  width: 40
  steepness: 1.5
sampler:
  moneyness_spread: 2.5 # Keeps the far wing, where the premium is tiny, above the European price.
  low_spot_share: 0.4 # Dividends can put the boundary far from the money.
  break_even_share: 0.3
optimizer:
  stages: 6
  first_step_stages: 99
  wild_effort: 3.0
time_grid:
  steps: 36
tolerance: 2e-4
