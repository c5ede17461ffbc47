"""Consecutive rows of a file, held by columns."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple, TypeGuard, TypeVar

import numpy as np

from tdgf_app.collector import paused_collector
from tdgf_app.io.cells.cell import Cell, Row

T = TypeVar("T")
Cells = Sequence[Sequence[Cell]]  # A sequence of cells for each column.
Rows = Iterator[tuple[int, Row]]  # Each row follows the number of the line on which it starts.


class Texts(list[str]):
    """A column that is known to hold strings alone. It must not be changed."""

    @cached_property
    def joined(self) -> str:
        return "".join(self)


class Block(NamedTuple):
    lines: np.ndarray
    cells: Cells  # Short rows are filled up with None.
    ragged_rows: dict[int, Row]  # From the index of a row of another width to its cells.

    def row(self, index: int) -> Row:
        ragged = self.ragged_rows.get(index)
        return [column[index] for column in self.cells] if ragged is None else ragged

    def without(self, indices: np.ndarray) -> "Block":
        if not len(indices):
            return self
        is_kept = np.ones(len(self.lines), bool)
        is_kept[indices] = False
        ragged_rows = reindexed(self.ragged_rows, is_kept)
        return Block(self.lines[is_kept], select_rows(self.cells, is_kept), ragged_rows)


def blocks_of(rows: Rows, width: int, size: int) -> Iterator[Block]:
    while True:
        with paused_collector():
            block = _block_of(list(itertools.islice(rows, size)), width)
        if block is None:
            return
        yield block


def _block_of(chunk: list[tuple[int, Row]], width: int) -> Block | None:
    if not chunk:
        return None
    lines, cells = map(list, zip(*chunk, strict=True))
    widths = np.fromiter(map(len, cells), int, len(cells))
    ragged_rows = {x: cells[x] for x in np.flatnonzero(widths != width).tolist()}
    for index, row in ragged_rows.items():
        cells[index] = [*row[:width], *[None] * (width - len(row))]
    return Block(np.array(lines), transposed(cells, width), ragged_rows)


def transposed(rows: Sequence[Row], width: int) -> Cells:
    return list(zip(*rows, strict=False))[:width] if rows else [()] * width


def select_rows(cells: Cells, is_kept: np.ndarray) -> Cells:
    flags = is_kept.tolist()
    return [list(itertools.compress(column, flags)) for column in cells]


def reindexed(by_index: dict[int, T], is_kept: np.ndarray) -> dict[int, T]:
    """Drops the rows that are not kept, and gives the others their new indices."""
    places = is_kept.cumsum() - 1
    return {int(places[index]): value for index, value in by_index.items() if is_kept[index]}


def types_in(column: Iterable[Cell]) -> set[type]:
    return {str} if isinstance(column, Texts) and column else set(map(type, column))


def joined(column: Sequence[str]) -> str:
    return column.joined if isinstance(column, Texts) else "".join(column)


def has_only(column: Sequence[Cell], *types: type[T]) -> TypeGuard[Sequence[T]]:
    """Whether every cell has exactly one of these types. A subclass does not count."""
    # The first cell rules out most columns without a pass through them.
    return not column or (type(column[0]) in types and types_in(column).issubset(types))


def map_distinct(function: Callable[[Cell], T], column: Sequence[Cell]) -> list[T]:
    """Maps a function over a column, but calls it only once for each distinct cell."""
    # True, 1 and 100% are equal to Python, so such cells go with their types.
    if len(types_in(column) - {str, type(None)}) > 1:
        keys = list(zip(map(type, column), column, strict=True))
        return list(map({key: function(key[1]) for key in set(keys)}.__getitem__, keys))
    return list(map({cell: function(cell) for cell in set(column)}.__getitem__, column))
