"""Quote files, as people really save them."""
