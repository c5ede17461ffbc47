"""Plain options under a local volatility, by Dupire's equation."""
