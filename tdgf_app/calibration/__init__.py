"""Fitting a family to quotes."""
