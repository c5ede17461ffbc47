"""A quote file's rows as requests to a pricer, and their results."""
