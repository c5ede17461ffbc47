"""Black–Scholes by formulas, a tree and an integral equation."""
