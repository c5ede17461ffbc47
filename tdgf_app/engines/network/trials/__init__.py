"""Trial solutions: what is known of a price in advance, plus a network."""
