"""For files whose cells have types: numbers that were read from text become numbers."""

import math
from contextlib import suppress

from tdgf_app.io.cells.cell import Cell
from tdgf_app.io.cells.numbers import Percentage, read_number
from tdgf_app.io.rows.columns import NOT_NUMBERS
from tdgf_app.io.rows.table import Table


def number_positions(table: Table) -> set[int]:
    return {x.position for key, x in table.columns.items() if key not in NOT_NUMBERS}


def as_number(cell: Cell, decimal: str) -> Cell:
    """Returns the number that a text cell holds, and any other cell as it is."""
    if isinstance(cell, str):
        with suppress(ValueError):
            if math.isfinite(number := read_number(cell, decimal, False)):
                return Percentage(number) if "%" in cell else number
    return cell
