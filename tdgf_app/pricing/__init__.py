"""The trained pricer and what is built on it."""
