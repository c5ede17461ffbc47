"""One pass through all the rows, which settles how their cells are to be read."""

import datetime
from collections import Counter
from collections.abc import Callable
from typing import Any

from tdgf_app.errors import InputError
from tdgf_app.market.cells.dates import day_of, order_evidence, read_date
from tdgf_app.market.cells.evidence import AMBIGUOUS, Evidence
from tdgf_app.market.cells.numbers import decimal_evidence
from tdgf_app.market.cells.text import is_blank
from tdgf_app.market.rows.body import SAMPLE_ROWS, Body, Run, Section
from tdgf_app.market.rows.columns import DATE_KEYS, NOT_NUMBERS, Columns
from tdgf_app.market.rows.hints import Hints
from tdgf_app.market.rows.titles import Found

ORDER_REMEDY = "date_order=dmy or date_order=mdy"


class Survey:
    def __init__(
        self, body: Body, columns: Columns, hints: Hints, inspect: Callable[[Run], None]
    ) -> None:
        self._body, self._columns, self._hints = body, columns, hints
        self.size = 0
        self.sample: list[list[Any]] = []  # Spread evenly over the file.
        self.sections: set[Section] = set()
        # For each column of dates, from its distinct days to the first line of each.
        self.days: dict[str, dict[Any, int]] = {key: {} for key in DATE_KEYS if key in columns}
        self._marks, self._stride = Evidence(decimal_evidence), 1
        for run in body:
            self._add(run)
            inspect(run)
        self.asides = body.asides
        if not self.size:
            raise InputError(f"{body.name} has a header, but no rows below it")

    def _add(self, run: Run) -> None:
        # Cells that may have shifted prove nothing.
        kept = [x for x in range(len(run.lines)) if x not in run.misfits]
        self.sample += [run.cells[x] for x in kept if (self.size + x) % self._stride == 0]
        while len(self.sample) > SAMPLE_ROWS:
            self.sample, self._stride = self.sample[::2], 2 * self._stride
        self.size += len(run.lines)
        self.sections.update(run.sections)
        for key, (position, _) in self._columns.items():
            if key in self.days or key not in NOT_NUMBERS:
                found = {run.cells[x][position]: run.lines[x] for x in reversed(kept)}
                if key in self.days:
                    days = {
                        day_of(cell): line for cell, line in found.items() if not is_blank(cell)
                    }
                    self.days[key] = days | self.days[key]
                else:
                    self._marks.add(found)

    def decimal(self, spot: Found | None) -> str:
        """The file's decimal mark. `spot` is a title's, if that is to be read."""
        if self._hints.decimal:
            return {"point": ".", "comma": ","}[self._hints.decimal]
        marks = self._marks
        if spot and decimal_evidence(spot.cell) == AMBIGUOUS:
            marks.add({spot.cell: spot.line})
        if self._body.header.sheet.delimiter == "," and not marks.votes[","]:
            # Commas between cells make "1.250" plain. A quoted "1,250" stays open.
            marks.open_cells = {x: line for x, line in marks.open_cells.items() if "," in x}
        return marks.verdict(self._body.name, "decimal=point or decimal=comma") or "."

    def order(self, days: dict[Any, int]) -> str:
        """Of day and month in some cells. If they leave it open, the file's other dates decide."""
        if self._hints.date_order:
            return self._hints.date_order
        own = Evidence(order_evidence)
        own.add(days)
        if not own.votes:
            headings = (x.expiry.cell for x in self.sections if x.expiry)
            others = [*headings, *(day for column in self.days.values() for day in column)]
            own.votes = Counter(
                x for x in map(order_evidence, others) if x not in (None, AMBIGUOUS)
            )
        return own.verdict(self._body.name, ORDER_REMEDY) or "dmy"

    def date(self, found: Found) -> datetime.date:
        """Of a title or a heading."""
        return read_date(found.cell, self.order({found.cell: found.line}))

    def dates(self, key: str) -> set[datetime.date]:
        """Those that can be read in a column."""
        order, found = self.order(self.days[key]), set()
        for day in self.days[key]:
            try:
                found.add(read_date(day, order))
            except ValueError:
                continue
        return found
