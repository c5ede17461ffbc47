"""Option symbols, which tell a root, an expiry, a kind and a strike. A format is an entry."""

import datetime
import functools
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tdgf_app.io.cells.block import map_distinct
from tdgf_app.io.cells.cell import Cell
from tdgf_app.io.cells.dates import MONTHS, month_count
from tdgf_app.io.cells.text import tidy
from tdgf_app.market.clock import COINS, NEW_YORK, SEOUL, Hours

# Each field of a format's template. Of a pair of `strike` and `thousandths`, one will match.
FIELDS = {
    "root": r"(?P<root>[A-Z][A-Z\d./]{0,5}?)",
    "yy": r"(?P<year>\d\d)",
    "mm": r"(?P<month>\d\d)",
    "dd": r"(?P<day>\d\d)",
    "m": r"(?P<month>\d\d?)",
    "d": r"(?P<day>\d\d?)",
    "mon": rf"(?P<month>{MONTHS.upper()})",
    "kind": r"(?P<kind>[CP])",
    "letter": r"(?P<letter>[A-X])",  # The month: A to L for calls, and M to X for puts.
    "strike": r"(?P<strike>\d{1,8}(?:,\d{3})*(?:[.D]\d+)?)",
    "thousandths": r"(?P<thousandths>\d{8})",
}


class Format(NamedTuple):
    pattern: re.Pattern[str]
    hours: Hours | None  # Of the market that uses it.


def _format(template: str, hours: Hours | None) -> Format:
    return Format(re.compile(template.format(**FIELDS)), hours)


FORMATS = {
    # SPX270319P04000000, or as brokers shorten it, .SPX270319P4000
    "OCC": _format(
        r"(?:O:|[.-])?{root}[ _]*{yy}{mm}{dd} ?{kind}(?:{thousandths}|{strike})", NEW_YORK
    ),
    # 27 Mar 4000.00 (SPX2719O4000-E)
    "Cboe until 2011": _format(
        r"(?:.*\()?(?P<root>[A-Z]+\d?){yy}{dd}{letter}{strike}(?:-[A-Z\d]+)?\)?", NEW_YORK
    ),
    # SPX US 03/19/27 P4000 Index, or with the month alone
    "Bloomberg": _format(
        r"{root}(?: [A-Z][A-Z\d])? +{m}/(?:{d}/)?{yy} +{kind}{strike}(?: (?:EQUITY|INDEX))?", None
    ),
    # SPX 03/19/2027 4000.00 P
    "Schwab": _format(r"{root} {m}/{d}/20{yy} {strike} {kind}", NEW_YORK),
    # SPX 19MAR27 4000 P, and in its trading program SPX Mar19'27 4000 PUT
    "Interactive Brokers": _format(r"{root} {dd}{mon}{yy} {strike} {kind}", None),
    "Trader Workstation": _format(r"{root} {mon}{dd}'{yy} {strike} {kind}(?:ALL|UT)", None),
    # BTC-19MAR27-60000-P
    "Deribit": _format(r"(?P<root>[A-Z_]+)-{d}{mon}{yy}-{strike}-{kind}", COINS),
    # BTC-USD-270319-60000-P
    "OKX and Binance": _format(r"(?P<root>[A-Z]+)(?:-USD)?-{yy}{mm}{dd}-{strike}-{kind}", COINS),
    # 코스피200 P 202703 325.0, with the multiplier or the word for the day session after it
    "KRX": _format(r"(?P<root>\S.*?) +{kind} 20{yy}{mm} +{strike} ?(?:\((?:정규| *\d+)\))?", SEOUL),
}
NO_SYMBOL: tuple[str | float, ...] = ("", np.nan, np.nan, np.nan, np.nan)
LONGEST_SYMBOL = 100


class Symbol(NamedTuple):
    root: str
    expiry: float  # As an ordinal, or NaN if it gives only the month.
    month: int  # As a `month_count`.
    is_call: bool
    strike: float
    hours: Hours | None


def symbol_of(cell: Cell) -> Symbol | None:
    if not isinstance(cell, str) or len(text := tidy(cell).upper()) > LONGEST_SYMBOL:
        return None
    for pattern, hours in FORMATS.values():
        if parts := pattern.fullmatch(text):
            return _symbol(parts.groupdict(), hours)
    return None


def _symbol(parts: dict[str, str], hours: Hours | None) -> Symbol | None:
    if letter := parts.get("letter"):
        side, index = divmod(ord(letter) - ord("A"), 12)
        parts |= {"kind": "CP"[side], "month": str(index + 1)}
    if parts["strike"]:
        strike = float(parts["strike"].replace(",", "").replace("D", "."))
    else:
        strike = int(parts["thousandths"]) / 1000
    expiry = _expiry(parts["year"], parts["month"], parts.get("day"))
    return expiry and Symbol(parts["root"], *expiry, parts["kind"] == "C", strike, hours)


@functools.lru_cache(4096)
def _expiry(year: str, month: str, day: str | None) -> tuple[float, int] | None:
    count = month_count(year, month)
    try:
        date = datetime.date(2000 + int(year), count - month_count(year, "0"), int(day or 1))
    except ValueError:
        return None
    return date.toordinal() if day else np.nan, count


class Symbols(NamedTuple):
    """A column of them. Where a cell is no symbol, the root is empty and the rest NaN."""

    roots: np.ndarray
    expiries: np.ndarray
    months: np.ndarray
    kinds: np.ndarray
    strikes: np.ndarray

    @staticmethod
    def none(size: int) -> "Symbols":
        return Symbols(np.full(size, "", object), *np.full((len(NO_SYMBOL) - 1, size), np.nan))

    @staticmethod
    def of(column: Sequence[Cell]) -> "Symbols":
        parts = map_distinct(lambda cell: (symbol_of(cell) or NO_SYMBOL)[: len(NO_SYMBOL)], column)
        roots, *numbers = np.array(parts, object).reshape(-1, len(NO_SYMBOL)).T
        return Symbols(roots, *np.array(numbers, float))

    def where(self, is_kept: np.ndarray) -> "Symbols":
        return Symbols._make(np.where(is_kept, x, y) for x, y in zip(self, NO_SYMBOL, strict=True))
