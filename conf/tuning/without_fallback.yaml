# @package _global_
# A family for markets must give volatilities.
trial:
  fallback: false
