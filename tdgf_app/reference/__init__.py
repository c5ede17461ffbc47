"""Reference pricers. They share no numerics with the solver."""
