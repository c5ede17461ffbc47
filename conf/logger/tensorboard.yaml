tensorboard:
  _target_: tdgf_app.training.tensorboard.TensorBoard
