"""Monte Carlo engines. They share no numerics with the network."""
