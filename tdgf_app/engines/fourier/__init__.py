"""European options in affine models, by the COS method."""
