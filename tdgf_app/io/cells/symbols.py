"""A column of option symbols, as a column for each thing that they tell."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tdgf_app.io.cells.block import map_distinct
from tdgf_app.io.cells.cell import Cell
from tdgf_app.io.cells.contracts import symbol_of

NO_SYMBOL: tuple[str | float, ...] = ("", np.nan, np.nan, np.nan)


class Symbols(NamedTuple):
    """Where a cell is no symbol, the root is empty and the rest NaN."""

    roots: np.ndarray
    expiries: np.ndarray  # As ordinals.
    kinds: np.ndarray
    strikes: np.ndarray

    @staticmethod
    def none(size: int) -> "Symbols":
        return Symbols(np.full(size, "", object), *np.full((3, size), np.nan))

    @staticmethod
    def of(column: Sequence[Cell]) -> "Symbols":
        roots, *numbers = (
            np.array(map_distinct(_parts, column), object).reshape(-1, len(NO_SYMBOL)).T
        )
        return Symbols(roots, *np.array(numbers, float))

    def where(self, is_kept: np.ndarray) -> "Symbols":
        return Symbols._make(np.where(is_kept, x, y) for x, y in zip(self, NO_SYMBOL, strict=True))


def _parts(cell: Cell) -> tuple[str | float, ...]:
    found = symbol_of(cell)
    return (
        (found.root, found.expiry.toordinal(), found.is_call, found.strike) if found else NO_SYMBOL
    )
