# @package _global_
# Gamma jumps at the exercise boundary, which takes more work than a European price.
network:
  steepness: 1.5
sampler:
  points: 10080
  moneyness_spread: 2.5 # Keeps the far wing, where the premium is tiny, above the European price.
  low_spot_share: 0.4 # Dividends can put the boundary far from the money.
  break_even_share: 0.3
optimizer:
  stages: 8
  first_step_stages: 27
  learning_rate: 1e-2
tolerance: 2e-4
