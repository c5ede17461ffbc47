"""Energies, samplers, time grids and minimisers, in plain torch."""
