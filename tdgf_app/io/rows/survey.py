"""One pass through all the rows, which settles how their cells are to be read."""

import datetime
import itertools
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property
from typing import TypeVar

import numpy as np

from tdgf_app.errors import InputError
from tdgf_app.io.cells.block import Cells, has_only, select_rows, types_in
from tdgf_app.io.cells.cell import Cell
from tdgf_app.io.cells.dates import ORDER_REMEDY, day_of, order_evidence, read_date
from tdgf_app.io.cells.evidence import AMBIGUOUS, Evidence
from tdgf_app.io.cells.numbers import POINT_DECIMAL, decimal_evidence
from tdgf_app.io.cells.text import is_blank
from tdgf_app.io.rows.body import SAMPLE_ROWS, Body, Run, Section
from tdgf_app.io.rows.columns import DATE_KEYS, NOT_NUMBERS
from tdgf_app.io.rows.outline import Outline
from tdgf_app.io.rows.stamps import stamp_cells, time_in
from tdgf_app.io.rows.titles import LocatedCell

CellT = TypeVar("CellT", bound=Cell)


def _first_lines(column: Sequence[CellT], lines: Sequence[int]) -> dict[CellT, int]:
    return dict(zip(reversed(column), reversed(lines), strict=True))


class Survey:
    def __init__(self, body: Body, outline: Outline, inspect: Callable[[Run], None]) -> None:
        self._body, self._outline, self._hints = body, outline, outline.hints
        self._columns = columns = outline.columns
        self.size = 0
        # Some cells of each column, from rows that are spread evenly over the file.
        self.sample: list[list[Cell]] = [[] for _ in body.layout.header]
        self.sections: set[Section] = set()
        # For each column of dates, from its distinct days to the first line of each.
        self.days: dict[str, dict[Cell, int]] = {key: {} for key in DATE_KEYS if key in columns}
        # For each column of dates, from its days to their times of day.
        self.times: dict[str, dict[Cell, set[datetime.time]]] = {key: {} for key in self.days}
        self._decimal_marks, self._stride = Evidence(decimal_evidence), 1
        for run in body:
            self._add(run)
            inspect(run)
        self.other_lines = body.other_lines
        if not self.size:
            raise InputError(f"{body.name} has a header, but no rows below it")

    def _add(self, run: Run) -> None:
        indices = np.arange(self.size, self.size + len(run.lines))
        is_aligned = np.ones(len(indices), bool)  # Cells that may have shifted prove nothing.
        is_aligned[list(run.shifted_rows)] = False
        drawn = np.flatnonzero(is_aligned & (indices % self._stride == 0)).tolist()
        while len(self.sample[0]) + len(drawn) > SAMPLE_ROWS:
            drawn = drawn[len(self.sample[0]) % 2 :: 2]
            self.sample, self._stride = [column[::2] for column in self.sample], 2 * self._stride
        for sample, column in zip(self.sample, run.cells, strict=True):
            sample += [column[index] for index in drawn]
        self.size += len(run.lines)
        self.sections.update(run.sections)
        cells = select_rows(run.cells, is_aligned) if run.shifted_rows else run.cells
        lines = run.lines[is_aligned].tolist()
        for key, (position, *_) in (self._outline.further_columns | self._columns).items():
            column = cells[position]
            if key in self.days:
                found = _first_lines(column, lines)
                days = {day_of(x): line for x, line in found.items() if not is_blank(x)}
                self.days[key] = days | self.days[key]
                self._add_times(key, cells)
            elif key not in NOT_NUMBERS:
                self._add_numbers(column, lines)

    def _add_times(self, key: str, cells: Cells) -> None:
        for date_cell, time_cell in set(stamp_cells(key, self._columns, cells)):
            if time := time_in(date_cell, time_cell):
                self.times[key].setdefault(day_of(date_cell), set()).add(time)

    def _add_numbers(self, column: Sequence[Cell], lines: Sequence[int]) -> None:
        sheet = self._body.header.sheet
        if sheet.delimiter == "," and sheet.is_unquoted and self._decimal_marks.votes:
            return  # No cell has a comma, so the point has won.
        if has_only(column, str):
            distinct = set(column)
            others = set(itertools.filterfalse(POINT_DECIMAL.fullmatch, distinct))
            self._decimal_marks.votes += Counter({".": len(distinct) - len(others)})
            is_other = list(map(others.__contains__, column)) if others else []
            cells, own = itertools.compress(column, is_other), itertools.compress(lines, is_other)
            self._decimal_marks.add(_first_lines(list(cells), list(own)))
        elif str in types_in(column):
            self._decimal_marks.add(_first_lines(column, lines))

    def decimal(self, spot: LocatedCell | None) -> str:
        """The file's decimal mark. `spot` is a title's, if that is to be read."""
        if self._hints.decimal:
            return {"point": ".", "comma": ","}[self._hints.decimal]
        marks = self._decimal_marks
        if spot and decimal_evidence(spot.cell) == AMBIGUOUS:
            marks.add({spot.cell: spot.line})
        if self._body.header.sheet.delimiter == "," and not marks.votes[","]:
            # Commas between cells make "1.250" plain. A quoted "1,250" stays open.
            marks.ambiguous_cells = {
                x: line for x, line in marks.ambiguous_cells.items() if "," in str(x)
            }
        return marks.verdict(self._body.name, "decimal=point or decimal=comma") or "."

    def order(self, days: dict[Cell, int]) -> str:
        """Returns "dmy" or "mdy". If `days` leave it open, the file's other dates decide."""
        if self._hints.date_order:
            return self._hints.date_order
        own = Evidence(order_evidence)
        own.add(days)
        if not own.votes:
            own.votes = self._other_votes
        return own.verdict(self._body.name, ORDER_REMEDY) or "dmy"

    @cached_property
    def _other_votes(self) -> Counter[str]:
        """Those of the dates that are read, or else of any others, or else the vendor's habit."""
        headings = (x.expiry.cell for x in self.sections if x.expiry)
        titles = (x.cell for x in self._outline.titles.dates)
        read = itertools.chain(headings, *self.days.values())
        for cells in (read, itertools.chain(titles, *map(set, self.sample))):
            if votes := Counter(x for x in map(order_evidence, cells) if x and x != AMBIGUOUS):
                return votes
        return Counter(filter(None, [self._outline.vendor.date_order]))

    def date(self, found: LocatedCell) -> datetime.date:
        """Reads the date of a title or a heading."""
        return read_date(found.cell, self.order({found.cell: found.line}))

    def dates(self, key: str) -> set[datetime.date]:
        """Returns the distinct dates of a column, without those that cannot be read."""
        return set(self._dates_by_cell(key).values())

    def times_on(self, key: str, date: datetime.date) -> set[datetime.time]:
        days = (day for day, other in self._dates_by_cell(key).items() if other == date)
        return {time for day in days for time in self.times[key].get(day, ())}

    def _dates_by_cell(self, key: str) -> dict[Cell, datetime.date]:
        order, found = self.order(self.days[key]), {}
        for day in self.days[key]:
            with suppress(ValueError):
                found[day] = read_date(day, order)
        return found
