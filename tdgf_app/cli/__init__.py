"""Command-line entry points. Only this package imports Hydra."""
