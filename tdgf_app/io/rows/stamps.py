"""A row's date with its time of day, which may stand in one cell or in two."""

import datetime
import functools
from collections.abc import Iterator

import numpy as np

from tdgf_app.io.cells.block import Cells
from tdgf_app.io.cells.cell import Cell
from tdgf_app.io.cells.times import time_of
from tdgf_app.io.rows.columns import Columns
from tdgf_app.market.clock import Clock, Moment, Moments

TIME_KEY_OF = {
    "valuation_date": "valuation_time",
    "date": "valuation_time",
    "expiry": "expiry_time",
}


def time_in(date_cell: Cell, time_cell: Cell) -> datetime.time | None:
    return time_of(date_cell) or (None if time_cell is None else time_of(time_cell))


def stamp_cells(key: str, columns: Columns, cells: Cells) -> Iterator[tuple[Cell, Cell]]:
    """Each row's cells of the date and of the time. A column that the file lacks is blank."""
    both = (columns.get(key), columns.get(TIME_KEY_OF.get(key, "")))
    dates, times = (cells[x.position] if x else [None] * len(cells[0]) for x in both)
    return zip(dates, times, strict=True)


def moments_of(key: str, days: np.ndarray, columns: Columns, cells: Cells, clock: Clock) -> Moments:
    """`days` are the rows' dates as ordinals, or NaN."""

    @functools.cache
    def moment(day: float, stamp: tuple[Cell, Cell]) -> Moment:
        return clock.moment(Moment(day).date, time_in(*stamp)) if day else Moment(np.nan)

    return Moments.of(map(moment, np.nan_to_num(days).tolist(), stamp_cells(key, columns, cells)))
