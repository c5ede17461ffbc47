"""How brokers write a quantity, its side, and the underlying itself."""

import re

from tdgf_app.io.cells.cell import Cell
from tdgf_app.io.cells.numbers import read_number, rough_number
from tdgf_app.io.cells.symbols import symbol_of
from tdgf_app.io.cells.text import tidy
from tdgf_app.market.clock import NEW_YORK

LONG = re.compile(r"(buy|bought|long)( to (open|close|cover))?|b|l|bot|bto|btc|\+")
SHORT = re.compile(r"(sell|sold|short|write|written)( to (open|close)| short)?|s|sld|sto|stc")
SAYS_SHORT = re.compile(r"short|sell|sold|writ", re.IGNORECASE)
NEGATIVE = re.compile(r"\(([^+-]+)\)|([^+-]+)-")  # As accountants write it.
UNDERLYING = re.compile(
    r"(common |ordinary )?(stock|share)s?|stk|equity|equities|etf|index|underlying|spot"
)
TICKER = re.compile(r"[$^.]?([A-Z][A-Z\d./-]{0,7})\**(?:(?: [A-Z]{2})? (?:EQUITY|INDEX))?")
OTHER_HOLDING = re.compile(r"\b(fut(ure)?|forward|fwd|swap|bond|bill|warrant|cfd|opt(ion)?)s?\b")
SHORT_SECTION = re.compile(r"(shorts?|sold|written)( positions?| options| calls| puts)?\W*")


def read_quantity(cell: Cell, decimal: str) -> float:
    if isinstance(cell, str) and (parts := NEGATIVE.fullmatch(tidy(cell))):
        return -read_number(parts[1] or parts[2], decimal, None)
    return read_number(cell, decimal, None)


def sign_of(cell: Cell) -> int | None:
    """1 for a long position, and -1 for a short one."""
    text, number = tidy(cell).lower().replace("_", " "), rough_number(cell)
    if LONG.fullmatch(text) or number == 1:
        return 1
    return -1 if SHORT.fullmatch(text) or number == -1 else None


def read_sign(cell: Cell) -> int:
    if (sign := sign_of(cell)) is None:
        raise ValueError("is not buy, sell, long or short")
    return sign


def says_underlying(cell: Cell) -> bool:
    return bool(UNDERLYING.fullmatch(tidy(cell).lower()))


def is_us_symbol(cell: Cell) -> bool:
    symbol = symbol_of(cell)
    return bool(symbol and (symbol.hours == NEW_YORK or " US " in tidy(cell).upper()))


def ticker_of(cell: Cell) -> str:
    """SPX for ^SPX or SPX Index, and nothing for a cell that is no ticker."""
    parts = TICKER.fullmatch(tidy(cell).upper()) if isinstance(cell, str) else None
    return parts[1] if parts and not says_underlying(cell) else ""
