"""From the rows of a file to the table of quotes that `market.quotes` describes."""
