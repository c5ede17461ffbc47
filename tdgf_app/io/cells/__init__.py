"""From bytes to cells, and what a single cell can say."""
