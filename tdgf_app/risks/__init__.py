"""The risk report of a book: its Greeks, its scenarios and its exposure."""
