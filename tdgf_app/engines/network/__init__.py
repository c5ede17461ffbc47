"""The method itself: one network for each time step of the pricing PDE."""
