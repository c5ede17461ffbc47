"""A row's date with its time of day, which may stand in one cell or in two."""

import datetime
import functools
from collections.abc import Iterator
from typing import NamedTuple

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


class Stamp(NamedTuple):
    date_cell: Cell
    time_cell: Cell

    @property
    def time(self) -> datetime.time | None:
        return time_of(self.date_cell) or time_of(self.time_cell)


def stamps_of(key: str, columns: Columns, cells: Cells) -> Iterator[Stamp]:
    """A column that the file lacks counts as blank."""
    both = (columns.get(key), columns.get(TIME_KEY_OF.get(key, "")))
    return map(Stamp, *(cells[x.position] if x else [None] * len(cells[0]) for x in both))


def moments_of(key: str, days: np.ndarray, columns: Columns, cells: Cells, clock: Clock) -> Moments:
    """`days` are the rows' dates as ordinals, or NaN."""

    @functools.cache
    def moment(day: float, stamp: Stamp) -> Moment:
        return clock.moment(Moment(day).date, stamp.time) if day else Moment(np.nan)

    return Moments.of(map(moment, np.nan_to_num(days).tolist(), stamps_of(key, columns, cells)))
