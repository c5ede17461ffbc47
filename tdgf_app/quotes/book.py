"""A quote file as requests to a pricer, with a reason for each row that cannot be one."""

import datetime
import itertools
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch

from tdgf_app.engine import Engine
from tdgf_app.errors import InputError
from tdgf_app.pricing.request import Request, faults
from tdgf_app.quotes import cells
from tdgf_app.quotes.columns import find_columns, header_score
from tdgf_app.quotes.sheets import Sheet, is_blank, open_sheet
from tdgf_app.ranges import Choice

ROWS_AT_ONCE = 40_000
DAYS_A_YEAR = 365
OPTION_COLUMNS = ("spot", "strike", "maturity", "expiry", "kind", "rate", "dividend_yield", "state")
MAY_BE_PER_CENT = ("rate", "dividend_yield", "implied_volatility", "state", "weight")


@dataclass(frozen=True)
class Conventions:
    """What a file may leave open."""

    valuation_date: str | datetime.date | None = None
    decimal: str | None = None
    date_order: str | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        for key, options in (("decimal", ("point", "comma")), ("date_order", ("dmy", "mdy"))):
            if getattr(self, key) is not None:
                Choice(options).check(key, getattr(self, key))


class Quotes(NamedTuple):
    """Consecutive rows of a file."""

    lines: list[int]
    cells: list[list[Any]]
    request: Request
    extras: dict[str, np.ndarray]  # NaN where blank.
    problems: dict[int, str]  # From the index of a row to why it cannot be priced.

    def usable(self) -> np.ndarray:
        return np.setdiff1d(np.arange(len(self.lines)), list(self.problems))


class Book:
    """Opening reads the file once to settle its conventions. Iterating reads it again."""

    def __init__(
        self,
        source: Path | Sheet,
        engine: Engine,
        conventions: Conventions,
        extras: Sequence[str] = (),
    ) -> None:
        self.engine, self.extras = engine, extras
        if isinstance(source, Sheet):
            self.name, self.sheet = "the table", source
        else:
            self.name, self.sheet = (
                str(source),
                open_sheet(source, conventions.encoding, header_score),
            )
        self.columns = find_columns(self.sheet.header, [*OPTION_COLUMNS, *extras])
        self._choose_time_column(conventions)
        self.state_keys = self._state_keys()
        self.size = 0
        self._settle(conventions)

    def _choose_time_column(self, conventions: Conventions) -> None:
        if "expiry" in self.columns and conventions.valuation_date is not None:
            self.columns.pop("maturity", None)
        elif "maturity" in self.columns:
            self.columns.pop("expiry", None)
        elif "expiry" in self.columns:
            raise InputError(
                f"{self.name} gives expiry dates, so it needs valuation_date=YYYY-MM-DD"
            )
        for keys in (["spot"], ["strike"], ["maturity", "expiry"]):
            if not self.columns.keys() & keys:
                raise InputError(f"{self.name} has no column {' or '.join(keys)}")

    def _state_keys(self) -> list[str]:
        model = self.engine.model
        found = [key for key in self.columns if key.startswith("state")]
        wanted = [f"state_{index + 1}" for index in range(model.state_size)]
        if not found or (model.factor_count == 1 and found == ["state"]):
            return found
        if not model.factor_count or set(found) != set(wanted):
            needs = f"the columns state_1 to {wanted[-1]}" if model.factor_count else "no state"
            names = ", ".join(str(self.sheet.header[self.columns[key].position]) for key in found)
            raise InputError(f"this model takes {needs}, and {self.name} has {names}")
        return wanted

    def _settle(self, conventions: Conventions) -> None:
        marks, orders = _Evidence(cells.decimal_evidence), _Evidence(cells.order_evidence)
        for lines, rows in self._runs():
            self.size += len(lines)
            # A row with too many cells is refused, and its shifted cells prove nothing.
            kept = [index for index, row in enumerate(rows) if len(row) == len(self.sheet.header)]
            for key, column in self.columns.items():
                found = {rows[index][column.position]: lines[index] for index in reversed(kept)}
                if key != "kind":
                    (orders if key == "expiry" else marks).add(found)
        if not self.size:
            raise InputError(f"{self.name} has a header, but no rows below it")
        if self.sheet.delimiter == "," and not marks.votes[","]:
            # Commas between cells make "1.250" plain. A quoted "1,250" stays open.
            marks.open_cells = {x: line for x, line in marks.open_cells.items() if "," in x}
        decimal = {"point": ".", "comma": ",", None: None}[conventions.decimal]
        self.decimal = decimal or marks.verdict(self.name, "decimal=point or decimal=comma") or "."
        remedy = "date_order=dmy or date_order=mdy"
        self.order = conventions.date_order or orders.verdict(self.name, remedy) or "dmy"
        if (today := conventions.valuation_date) is not None:
            if cells.order_evidence(today) == cells.AMBIGUOUS and not conventions.date_order:
                raise InputError(
                    f"valuation_date {today} is ambiguous: use YYYY-MM-DD, or {remedy}"
                )
            own_order = conventions.date_order or cells.order_evidence(today) or "dmy"
            try:
                self.today = cells.read_date(today, own_order)
            except ValueError as error:
                raise InputError(f"valuation_date {today!r} {error}") from None

    def _runs(self) -> Iterator[tuple[list[int], list[list[Any]]]]:
        rows, width = self.sheet.rows(), len(self.sheet.header)
        while run := list(itertools.islice(rows, ROWS_AT_ONCE)):
            for _, row in run:
                if len(row) > width and all(map(is_blank, row[width:])):
                    del row[width:]
                row.extend([None] * (width - len(row)))
            yield [line for line, _ in run], [row for _, row in run]

    def __iter__(self) -> Iterator[Quotes]:
        for lines, rows in self._runs():
            yield self._quotes(lines, rows)

    def _quotes(self, lines: list[int], rows: list[list[Any]]) -> Quotes:
        model, width = self.engine.model, len(self.sheet.header)
        problems = {
            index: f"it has {len(row)} cells, and the header has {width}"
            for index, row in enumerate(rows)
            if len(row) > width
        }
        found = {key: self._column(key, rows, problems) for key in self.columns}
        blank = np.full(len(rows), np.nan)
        for key in ("spot", "strike", "maturity", "expiry", "kind"):
            for index in np.flatnonzero(np.isnan(found[key])).tolist() if key in found else ():
                problems.setdefault(index, f"{key} is empty")
        rates = (
            np.nan_to_num(found.get(key, blank), nan=getattr(model, key), posinf=np.inf)
            for key in ("rate", "dividend_yield")
        )
        kinds = found.get("kind", np.full(len(rows), self.engine.option.kinds[0] == "call"))
        numbers = (found["spot"], found["strike"], found.get("expiry", found.get("maturity")))
        request = Request(
            *map(torch.as_tensor, (*numbers, *rates, kinds == 1, self._states(found, problems)))
        )
        for mask, explain in faults(self.engine, request):
            for index in np.flatnonzero(mask).tolist():
                if index not in problems:
                    problems[index] = explain(index)
        return Quotes(lines, rows, request, {x: found.get(x, blank) for x in self.extras}, problems)

    def _states(self, found: dict[str, np.ndarray], problems: dict[int, str]) -> torch.Tensor:
        """A row that leaves its whole state blank is at inception."""
        model, size = self.engine.model, len(found["spot"])
        if not self.state_keys:
            return torch.zeros(model.state_size, dtype=torch.float64).expand(size, -1)
        given = torch.as_tensor(np.stack([found[key] for key in self.state_keys], axis=1))
        at_inception = given.isnan().all(1)
        for index in (given.isnan().any(1) & ~at_inception).nonzero()[:, 0].tolist():
            problems.setdefault(index, "a part of the state is empty")
        states = model.solver_state(given).reshape(size, model.state_size)
        return states.masked_fill(at_inception[:, None], 0)

    def _column(self, key: str, rows: list[list[Any]], problems: dict[int, str]) -> np.ndarray:
        position = self.columns[key].position
        known: dict[Any, float] = {}
        values = np.full(len(rows), np.nan)
        for index, row in enumerate(rows):
            cell = row[position]
            try:
                # In a workbook, True would be found under the key 1.
                if not isinstance(cell, str) or cell not in known:
                    known[cell] = np.nan if is_blank(cell) else self._read(key, cell)
                values[index] = known[cell]
            except ValueError as error:
                problems.setdefault(index, f"{key} {str(cell)[:40]!r} {error}")
        return values

    def _read(self, key: str, cell: Any) -> float:
        if key == "kind":
            return cells.read_kind(cell)
        if key == "expiry":
            days = (cells.read_date(cell, self.order) - self.today).days
            if days < 0:
                raise ValueError(f"is before the valuation date {self.today}")
            return days / DAYS_A_YEAR
        per_cent = self.columns[key].in_per_cent
        if not key.startswith(MAY_BE_PER_CENT):
            if per_cent:
                raise ValueError("cannot be in per cent")
            return cells.read_number(cell, self.decimal, None)
        if per_cent and not isinstance(cell, str):
            raise ValueError("is ambiguous under a header with %, as a workbook stores 5% as 0.05")
        return cells.read_number(cell, self.decimal, per_cent)


class _Evidence:
    """What the cells of a file say about one convention."""

    def __init__(self, judge: Callable[[Any], str | None]) -> None:
        self.judge = judge
        self.votes: Counter[str] = Counter()
        self.open_cells: dict[str, int] = {}

    def add(self, first_lines: dict[Any, int]) -> None:
        for cell, line in first_lines.items():
            if (vote := self.judge(cell)) == cells.AMBIGUOUS:
                self.open_cells.setdefault(cell, line)
            elif vote:
                self.votes[vote] += 1

    def verdict(self, name: str, remedy: str) -> str | None:
        """The majority's convention. Cells that could be either need the file to be unanimous."""
        if self.open_cells and len(self.votes) != 1:
            cell = min(self.open_cells, key=self.open_cells.__getitem__)
            raise InputError(
                f"{name}, line {self.open_cells[cell]}: {cell!r} is ambiguous, and the rest of the "
                f"file does not settle it. Add {remedy}"
            )
        return self.votes.most_common(1)[0][0] if self.votes else None
