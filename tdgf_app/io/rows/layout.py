"""How the rows of a file unfold into a long table, which has one row an option."""

import itertools
from dataclasses import dataclass, field
from typing import NamedTuple

from tdgf_app.io.cells.block import Cells
from tdgf_app.io.cells.cell import Row


class Leg(NamedTuple):
    """One of the options in each row of the file."""

    positions: list[int]  # Of the cells that it takes from the row.
    constants: Row  # The cells that follow them, which the header gave.


@dataclass(frozen=True)
class Layout:
    header: Row  # Of the long table.
    names: list[str]  # Bare, and as the user or the layout has renamed them.
    legs: list[Leg] = field(default_factory=list)  # None, if the table is long as it is.
    note: str = ""
    kind: bool | None = None  # Of every row, if the header says so.
    is_matrix: bool = False
    has_relative_strikes: bool = False

    def unfolded(self, cells: Cells) -> Cells:
        """The options of one row of the file follow each other."""
        if not self.legs:
            return cells
        size = len(cells[0])
        legs = [
            [*(cells[x] for x in leg.positions), *([x] * size for x in leg.constants)]
            for leg in self.legs
        ]
        return [
            list(itertools.chain.from_iterable(zip(*columns, strict=True)))
            for columns in zip(*legs, strict=True)
        ]

    def sources(self, position: int) -> list[int]:
        """Where the cells of one of the long table's columns stand in the file."""
        if not self.legs:
            return [position]
        return [leg.positions[position] for leg in self.legs if position < len(leg.positions)]
