"""How an expectation is found. `base` has the interface, and `reference` chooses a check."""
