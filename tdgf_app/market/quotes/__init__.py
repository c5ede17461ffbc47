"""From options and their quotes to forwards and volatilities."""
