"""A user's curve or dividends: pairs of a time and a value, as a list, as text or in a file."""

import datetime
import itertools
import os
import re
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from tdgf_app.errors import InputError, shortened
from tdgf_app.files import user_path
from tdgf_app.io.cells.cell import Cell, Row
from tdgf_app.io.cells.dates import (
    ORDER_REMEDY,
    is_date,
    order_evidence,
    read_date,
    serial_number,
    tenor_in_years,
)
from tdgf_app.io.cells.evidence import Evidence
from tdgf_app.io.cells.numbers import read_number, rough_number
from tdgf_app.io.cells.sheets import HEADER_WITHIN, Sheet, sheets_in
from tdgf_app.io.cells.text import is_blank
from tdgf_app.io.rows.names import bare_name, meaning, says_per_cent
from tdgf_app.market.clock import DAYS_A_YEAR
from tdgf_app.ranges import Range, need

Given: TypeAlias = str | os.PathLike[str] | ArrayLike | Sequence[Sequence[Cell]]
DatedValues: TypeAlias = tuple[tuple[float | datetime.date, float], ...]

MOST_PAIRS = 1000
PAIR = r"\[([^][,]+),([^][,]+)\]"


class Columns(NamedTuple):
    rows: list[Row]
    header: Sequence[Cell] = ("", "")
    decimal: str = "."


def number_or_dated_values(
    key: str, given: Given, allowed: Range, date_order: str | None
) -> float | DatedValues:
    """A number may be text, as in "0.05" or "5%"."""
    if isinstance(given, str) and "," not in given and rough_number(given) is not None:
        return allowed.check(key, read_number(given, ".", False))
    if isinstance(given, int | float | np.number):
        return allowed.check(key, given)
    pairs = dated_values(key, given, allowed, date_order)
    need(pairs, f"{key} has no rows")
    return pairs


def dated_values(key: str, given: Given, allowed: Range, date_order: str | None) -> DatedValues:
    """Times are years, or dates that wait for the valuation date."""
    rows, (time_name, value_name), decimal = _columns(key, given)
    need(len(rows) <= MOST_PAIRS, f"{key} may have at most {MOST_PAIRS:,} rows")
    orders = Evidence(order_evidence)
    orders.add({time: line for line, (time, _) in enumerate(rows, 1)})
    order = date_order or orders.verdict(key, ORDER_REMEDY) or "dmy"
    unit = DAYS_A_YEAR if meaning(bare_name(time_name)) == "days" else 1
    per_cent = says_per_cent(value_name) if allowed.often_per_cent else None

    def read_time(cell: Cell) -> float | datetime.date:
        if is_date(cell) or serial_number(cell):
            return read_date(cell, order)
        return tenor_in_years(cell) or read_number(cell, decimal, None) / unit

    pairs = []
    for time, value in rows:
        try:
            pairs.append((read_time(time), read_number(value, decimal, per_cent)))
        except ValueError:
            raise _malformed(key, [time, value]) from None
    return tuple((time, allowed.check(key, value)) for time, value in pairs)


def _malformed(key: str, given: object) -> InputError:
    return InputError(f"{key} takes pairs of [years or date, value], not {shortened(given)}")


def _columns(key: str, given: Given) -> Columns:
    if isinstance(given, str) and given.startswith("["):
        if not re.fullmatch(rf"\[(\s*{PAIR}\s*,?)*\]", given):
            raise _malformed(key, given)
        return Columns([[x.strip(" '\"") for x in pair] for pair in re.findall(PAIR, given)])
    if isinstance(given, str | os.PathLike) and rough_number(str(given)) is None:
        return _from_file(key, given)
    table = np.array(given, object)
    if table.shape != (0,) and (table.shape[1:] != (2,) or any(map(np.ndim, table.flat))):
        raise _malformed(key, given)
    return Columns(table.tolist(), tuple(getattr(given, "columns", ("", ""))))


def _from_file(key: str, path: str | os.PathLike[str]) -> Columns:
    def filled_rows(sheet: Sheet) -> list[Row]:
        rows = ([x for x in cells if not is_blank(x)] for _, cells in sheet.read(0))
        return list(itertools.islice(filter(None, rows), HEADER_WITHIN + MOST_PAIRS + 1))

    def is_pair(row: Row) -> bool:
        is_time = is_date(row[0]) or tenor_in_years(row[0]) or rough_number(row[0]) is not None
        return len(row) == 2 and bool(is_time) and rough_number(row[1]) is not None

    readings = [(filled_rows(sheet), sheet) for sheet in sheets_in(user_path(path), None)]
    rows, sheet = max(readings, key=lambda reading: sum(map(is_pair, reading[0])))
    # Titles and a header may stand above the first row that begins with a digit or a date.
    start = next((i for i, row in enumerate(rows) if is_pair([row[0], 0])), len(rows))
    need(start < len(rows), f"{key}={path} needs two columns: years or dates, and values")
    for row in rows[start:]:
        if len(row) != 2:
            raise _malformed(f"{key}={path}", row)
    has_commas = sheet.delimiter != "," and any(
        "," in str(x) for row in rows[start:] for x in row if not is_date(x)
    )
    header = rows[start - 1] if start and len(rows[start - 1]) == 2 else ("", "")
    return Columns(rows[start:], header, "," if has_commas else ".")
