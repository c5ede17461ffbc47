"""Fitting a parametric pricer to quotes."""
