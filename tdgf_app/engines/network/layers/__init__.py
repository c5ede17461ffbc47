"""Architectures, whose layers act on jets."""
