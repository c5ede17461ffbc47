"""How the rows of a file unfold into a long table, which has one row an option."""

import itertools
from dataclasses import dataclass, field
from typing import NamedTuple

from tdgf_app.io.cells.block import Cells
from tdgf_app.io.cells.cell import Row


class RowOption(NamedTuple):
    """One of the options in each row of the file."""

    positions: list[int]  # Where its cells stand in the row.
    constants: Row  # The cells that follow them, which the header gave.


@dataclass(frozen=True)
class Layout:
    header: Row  # The long table's header, not the file's.
    names: list[str]  # Bare, and as the user or the layout has renamed them.
    row_options: list[RowOption] = field(default_factory=list)  # Empty for a long table.
    note: str = ""
    kind: bool | None = None  # The kind of every row, if the header gives one.
    is_matrix: bool = False
    has_relative_strikes: bool = False

    def unfolded(self, cells: Cells) -> Cells:
        """The options of one row of the file follow each other."""
        if not self.row_options:
            return cells
        size = len(cells[0])
        row_options = [
            [*(cells[x] for x in option.positions), *([x] * size for x in option.constants)]
            for option in self.row_options
        ]
        return [
            list(itertools.chain.from_iterable(zip(*columns, strict=True)))
            for columns in zip(*row_options, strict=True)
        ]

    def sources(self, position: int) -> list[int]:
        """Where the cells of one of the long table's columns stand in the file."""
        if not self.row_options:
            return [position]
        return [
            option.positions[position]
            for option in self.row_options
            if position < len(option.positions)
        ]
