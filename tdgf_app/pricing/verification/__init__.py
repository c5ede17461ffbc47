"""A pricer's own error, from the residual of the PDE along the model's paths."""
