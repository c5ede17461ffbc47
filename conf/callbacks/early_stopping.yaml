# Gives up at the first step whose error is above the tolerance, which saves time in a sweep.
early_stopping:
  _target_: lightning.pytorch.callbacks.EarlyStopping
  monitor: error/max
  divergence_threshold: ${tolerance}
  patience: 10000 # Errors grow with the maturity, so a lack of improvement means nothing.
  strict: false # A slow reference measures only some steps.
