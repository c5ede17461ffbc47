"""From cells in any layout to one row an option."""
