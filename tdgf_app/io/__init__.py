"""Books and option chains as people really save them.

One reader serves every command, in three stages: `cells` turns bytes into cells, `rows` turns cells
into one row an option, and `chains` turns those into a table of quotes.
"""
