"""Measurements behind the figures in the docs. They need the test extras, and a quiet machine."""
