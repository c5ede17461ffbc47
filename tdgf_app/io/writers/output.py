"""What every writer is given."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from tdgf_app.io.cells.cell import Cell
from tdgf_app.io.rows.body import Run
from tdgf_app.io.rows.names import plain_name

T = TypeVar("T")


class Output(NamedTuple):
    """The user's cells, and the columns that follow them: of numbers with NaN, or of text."""

    run: Run
    added: list[np.ndarray]

    @property
    def columns(self) -> list[Sequence[Cell]]:
        return [*self.run.cells, *(column.tolist() for column in self.added)]


Write = Callable[[Output], None]


def rows_of(
    columns: Sequence[Sequence[T]], extras: Mapping[int, Sequence[T]]
) -> Iterator[tuple[T, ...]]:
    """Cells that had no name above them stay at the end of their row."""
    rows = zip(*columns, strict=True)
    return ((*row, *extras.get(x, ())) for x, row in enumerate(rows)) if extras else rows


def with_added(header: Sequence[Cell], added: Sequence[str]) -> list[str]:
    """The user's columns and the added ones. Where names clash, the user's gets a prefix."""
    names = ["" if cell is None else str(cell) for cell in header]
    for position, name in enumerate(names):
        if plain_name(name) in added:
            while name in names:
                name = f"input_{name}"
            names[position] = name
    return [*names, *added]
