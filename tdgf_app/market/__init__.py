"""Books and option chains as people really save them, and fitting models to them.

One reader serves every command, in three stages: `cells` turns bytes into cells, `rows` turns cells
into one row an option, and `quotes` turns those into forwards and volatilities.
"""
