"""Energies, samplers and minimisers, in plain torch."""
