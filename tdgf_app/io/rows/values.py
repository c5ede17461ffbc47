"""The cells of a column as numbers, with a reason for each that is none."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from tdgf_app.faults import Problems
from tdgf_app.io.cells.block import Cells, map_distinct, types_in
from tdgf_app.io.cells.cell import Cell
from tdgf_app.io.cells.contracts import read_kind
from tdgf_app.io.cells.dates import read_date, tenor_in_years
from tdgf_app.io.cells.numbers import (
    has_per_cent_sign,
    plain_numbers,
    read_number,
    rough_number,
)
from tdgf_app.io.cells.positions import read_quantity, read_sign
from tdgf_app.io.cells.symbols import Symbols
from tdgf_app.io.cells.terms import read_knock, read_side, read_style
from tdgf_app.io.cells.text import excerpt, is_blank, tidy
from tdgf_app.io.rows.columns import BOOLEANS, DATE_KEYS, NOT_NUMBERS, Columns, shown_key
from tdgf_app.io.rows.matrix import is_at_the_money
from tdgf_app.io.rows.names import VOLATILITIES
from tdgf_app.io.rows.survey import Survey
from tdgf_app.market.clock import DAYS_A_YEAR

MAY_BE_PER_CENT = ("rate", "dividend_yield", "state", "weight", *VOLATILITIES)
DOUBTFUL_RATES = (0.2, 1)
BASIS_POINTS_IN_ONE = 10_000
WORD_READERS: dict[str, Callable[[Cell], int]] = {
    "knock": read_knock,
    "side": read_side,
    "exercise": read_style,
    "trade_side": read_sign,
}


@dataclass
class ColumnReader:
    """A blank is read as NaN, a kind as its code, a time in years, and a date as its ordinal."""

    columns: Columns
    survey: Survey
    decimal: str
    kinds_in_text: bool
    has_relative_strikes: bool = False
    mixed_units: set[str] = field(default_factory=set)  # Rates, some of which are in per cent.

    def of_sample(self, key: str) -> np.ndarray:
        return self.column(key, self.survey.sample, {})

    def column(self, key: str, cells: Cells, problems: Problems) -> np.ndarray:
        source = "knock" if key == "side" else key
        if source not in self.columns:
            return np.full(len(cells[0]), np.nan)
        column, read = cells[self.columns[source].position], self._reader(key)
        unit = self._unit(source)
        if unit and (numbers := plain_numbers(column, self.decimal)) is not None:
            return numbers / unit

        def value_or_reason(cell: Cell) -> float | str:
            try:
                return np.nan if is_blank(cell) else read(cell)
            except ValueError as error:
                return f"{shown_key(key)} {excerpt(cell)} {error}"

        values = map_distinct(value_or_reason, column)
        for index, reason in enumerate(values if str in types_in(values) else ()):
            if isinstance(reason, str):
                values[index] = np.nan
                problems.setdefault(index, reason)
        return np.array(values, dtype=float)

    def symbols(self, cells: Cells) -> Symbols:
        if "symbol" not in self.columns:
            return Symbols.none(len(cells[0]))
        return Symbols.of(cells[self.columns["symbol"].position])

    def cells(self, key: str, cells: Cells) -> Sequence[Cell]:
        """As they stand, or blanks if the file has no such column."""
        return cells[self.columns[key].position] if key in self.columns else [None] * len(cells[0])

    def _unit(self, key: str) -> float | None:
        """What a column of plain numbers is divided by, unless each needs a look of its own."""
        is_relative = key == "strike" and self.has_relative_strikes
        if key in NOT_NUMBERS or key in self.mixed_units or is_relative:
            return None
        if self.columns[key].in_per_cent:
            return 100 if key.startswith(MAY_BE_PER_CENT) else None
        if self.columns[key].in_basis_points:
            return BASIS_POINTS_IN_ONE
        return DAYS_A_YEAR if key == "days" else 1

    def _reader(self, key: str) -> Callable[[Cell], float]:
        if key in DATE_KEYS:
            order = self.survey.order(self.survey.days[key])
            return lambda cell: read_date(cell, order).toordinal()
        if key in ("kind", "second_kind"):
            return lambda cell: read_kind(cell, self.kinds_in_text)
        if key in ("is_call", "is_put", "is_morning"):
            return lambda cell: _flag(cell) != (key == "is_put")
        if key == "sign":
            return _sign
        if key == "quantity":
            return lambda cell: read_quantity(cell, self.decimal)
        if key in WORD_READERS:
            return WORD_READERS[key]
        if key == "strike" and self.has_relative_strikes:
            return self._share_of_spot
        number = self._number_reader(key)
        if key in ("maturity", "days"):
            unit = DAYS_A_YEAR if key == "days" else 1
            return lambda cell: number(cell) / unit if (x := tenor_in_years(cell)) is None else x
        if key in self.mixed_units:
            return lambda cell: _refuse_doubtful_rate(number(cell), cell)
        return number

    def _number_reader(self, key: str) -> Callable[[Cell], float]:
        _, per_cent, in_basis_points = self.columns[key]
        if in_basis_points:
            return lambda cell: read_number(cell, self.decimal, None) / BASIS_POINTS_IN_ONE
        if key.startswith(MAY_BE_PER_CENT):
            return lambda cell: read_number(cell, self.decimal, per_cent)
        return _refuse_per_cent if per_cent else lambda cell: read_number(cell, self.decimal, None)

    def _share_of_spot(self, cell: Cell) -> float:
        share = 1 if is_at_the_money(cell) else read_number(cell, self.decimal, False)
        return share / 100 if share > 5 else share


def _flag(cell: Cell) -> bool:
    if (flag := BOOLEANS.get(tidy(cell).lower())) is None:
        raise ValueError("is not true, false, 1 or 0")
    return flag


def _sign(cell: Cell) -> bool:
    if (sign := rough_number(cell)) not in (1, -1):
        raise ValueError("is not 1 for a call or -1 for a put")
    return sign == 1


def _refuse_per_cent(cell: Cell) -> float:
    raise ValueError("cannot be in per cent")


def _refuse_doubtful_rate(rate: float, cell: Cell) -> float:
    if DOUBTFUL_RATES[0] <= abs(rate) < DOUBTFUL_RATES[1] and not has_per_cent_sign(cell):
        raise ValueError("may be in per cent, as others in its column are: add (%) to its name")
    return rate
