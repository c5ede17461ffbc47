"""A quote file as requests to a pricer, with a reason for each row that cannot be one."""

import datetime
import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch

from tdgf_app.engine import Engine
from tdgf_app.errors import InputError
from tdgf_app.models import Heston
from tdgf_app.pricing.request import Request, faults
from tdgf_app.quotes import cells
from tdgf_app.quotes.columns import find_columns, header_score, plain_name
from tdgf_app.quotes.evidence import Evidence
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
    unreadable: dict[str, dict[int, str]]  # The same for each extra column.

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
        names = [str(self.sheet.header[self.columns[key].position]) for key in found]
        # Heston's state is its variance, and a lift's is not, even with one factor.
        if isinstance(model, Heston):
            wanted = ["state"]
        elif model.factor_count == 1 and [*map(plain_name, names)] == ["state"]:
            return found
        if not found:
            return found
        if not model.factor_count or set(found) != set(wanted):
            listed = " to ".join(dict.fromkeys([wanted[0], wanted[-1]]))
            needs = f"its state as {listed}" if model.factor_count else "no state"
            raise InputError(f"this model takes {needs}, and {self.name} has {', '.join(names)}")
        return wanted

    def _settle(self, conventions: Conventions) -> None:
        marks, orders = Evidence(cells.decimal_evidence), Evidence(cells.order_evidence)
        widths: Counter[int] = Counter()
        for lines, rows in self._runs():
            widths.update(map(len, rows))
            self.size, self.usual_width = widths.total(), widths.most_common(1)[0][0]
            # Cells that may have shifted prove nothing.
            kept = [pair for pair in zip(lines, rows, strict=True) if not self._misfit(pair[1])][
                ::-1
            ]
            for key, (position, _) in self.columns.items():
                found = {row[position]: line for line, row in kept if position < len(row)}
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
        rows = self.sheet.rows()
        while run := list(itertools.islice(rows, ROWS_AT_ONCE)):
            yield [line for line, _ in run], [row for _, row in run]

    def _misfit(self, row: list[Any]) -> str | None:
        """Why the cells of a row may have shifted. A workbook's cannot."""
        width = len(self.sheet.header)
        if self.sheet.delimiter is None or len(row) == width:
            return None
        if len(row) < width:
            fits = len(row) > max(column.position for column in self.columns.values())
        else:
            fits = len(row) == self.usual_width and all(map(is_blank, row[width:]))
        return None if fits else f"it has {len(row)} cells, and the header has {width}"

    def notes(self) -> list[str]:
        """Each assumption, since a column that is not recognised would pass in silence."""
        model, header = self.engine.model, self.sheet.header
        defaults = {
            "kind": self.engine.option.kinds[0],
            "rate": model.rate,
            "dividend_yield": model.dividend_yield,
        }
        read = {column.position: key for key, column in self.columns.items()}
        found = {
            "Read": [
                f"{header[x]} as {key}" for x, key in read.items() if plain_name(header[x]) != key
            ],
            "Assumed": [
                f"{key}={value}" for key, value in defaults.items() if key not in self.columns
            ],
            "Not read": [str(name) for x, name in enumerate(header) if name and x not in read],
        }
        return [f"{label}: {', '.join(names)}" for label, names in found.items() if names]

    def __iter__(self) -> Iterator[Quotes]:
        for lines, rows in self._runs():
            yield self._quotes(lines, rows)

    def _quotes(self, lines: list[int], rows: list[list[Any]]) -> Quotes:
        model, width = self.engine.model, len(self.sheet.header)
        problems = {index: why for index, row in enumerate(rows) if (why := self._misfit(row))}
        for row in rows:
            if len(row) > width and all(map(is_blank, row[width:])):
                del row[width:]
            row.extend([None] * (width - len(row)))
        unreadable: dict[str, dict[int, str]] = {key: {} for key in self.extras}
        found = {
            key: self._column(key, rows, unreadable.get(key, problems)) for key in self.columns
        }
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
        return Quotes(
            lines,
            rows,
            request,
            {x: found.get(x, blank) for x in self.extras},
            problems,
            unreadable,
        )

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
        return cells.read_number(cell, self.decimal, per_cent)
