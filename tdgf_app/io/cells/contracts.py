"""Kinds and option symbols. A kind is True for a call."""

import datetime
import functools
import re
from typing import NamedTuple

from tdgf_app.io.cells.cell import Cell
from tdgf_app.io.cells.dates import MONTHS
from tdgf_app.io.cells.terms import EXOTIC_WORDS, exotic_kind
from tdgf_app.io.cells.text import tidy

PLAIN_KINDS = {
    **dict.fromkeys(("c", "ce", "call", "calls"), True),
    **dict.fromkeys(("p", "pe", "put", "puts"), False),
}
# On its own, or in a compound, or as in "XYZ 120P".
# "Output", "callable" and "put together" have none.
KIND_WORD = re.compile(
    r"(?:(?<![A-Za-z])|(?i:european|american|vanilla|long|short))((?i:call|put))"
    r"(?i:s|options?)?(?![a-z]|(?<=[A-Z]{2})[A-Z]|(?i: together| on hold))"
    r"|(?<=[a-z])(Call|Put)s?(?![a-z])|[A-Z\d] \d\d[\d.]* ?([CP])(?: |$)"
)
# Alone, or beside a strike as in "SPX US 03/19/27 P4000" and "NIFTY27MAR24000PE".
KIND_LETTER = re.compile(
    r"^([cp])$|\d[ _-]?([cp])e?(?![a-z&])|\w[ _-]([cp])[ _-]?\d\d", re.IGNORECASE
)
# What may stand beside the kind in a heading, apart from numbers, months and a ticker.
HEADING_WORD = re.compile(
    r"options?|prices?|quotes?|chain|side|book|positions?|long|short|type|kind|european|american"
    rf"|index|table|data|only|for|on|of|exp\w*|(?:{MONTHS})[a-z]*",
    re.IGNORECASE,
)
MONTH_NAMES = MONTHS.upper().split("|")
# Brokers drop the padding of the strike, and its three decimals with it.
OCC_SYMBOL = re.compile(
    r"(?:O:|[.-])?([A-Z][A-Z\d./]{0,5}?)[ _]*(\d\d)(\d\d)(\d\d) ?([CP])(\d{1,8}(?:\.\d+)?)"
)
# The letter gives the month: A to L for calls, and M to X for puts.
OLD_CBOE_SYMBOL = re.compile(
    r"(?:.*\()?([A-Z]+\d?)(\d\d)(\d\d)([A-X])(\d+(?:\.\d+)?)(?:-[A-Z\d]+)?\)?"
)
DASHED_SYMBOL = re.compile(rf"([A-Z_]+)-(\d\d?)({MONTHS.upper()})(\d\d)-(\d+(?:\.\d+)?)-([CP])")


class Symbol(NamedTuple):
    root: str
    expiry: datetime.date
    is_call: bool
    strike: float


def plain_kind(cell: Cell) -> bool | None:
    """Returns the kind of a cell that says call or put and nothing else."""
    return PLAIN_KINDS.get(tidy(cell).lower())


def kinds_in(text: str, pattern: re.Pattern[str]) -> set[bool]:
    """Returns the kinds that `pattern`, KIND_WORD or KIND_LETTER, finds in a text."""
    return {"".join(groups)[0] in "cC" for groups in pattern.findall(text)}


def read_kind(cell: Cell, in_text: bool = False) -> int:
    """Returns the kind's code. With `in_text`, the cell may be prose that names a plain kind."""
    if (kind := plain_kind(cell)) is not None:
        return kind
    if (code := exotic_kind(cell)) is not None:
        return code
    if in_text:
        text = tidy(cell)
        if EXOTIC_WORDS.search(text):
            raise ValueError("is no plain option: give its kind, barrier and knock in columns")
        if len(kinds := kinds_in(text, KIND_WORD) or kinds_in(text, KIND_LETTER)) == 1:
            return kinds.pop()
    raise ValueError("is not call, put, C or P, nor a digital or a touch")


def heading_kind(cell: Cell) -> bool | None:
    """The kind that a heading such as "Puts" or "SPX call options" announces."""
    if not isinstance(cell, str):
        return None
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", tidy(cell))
    words = re.findall(r"[^\W\d_]+", text)
    # A letter counts only after its name, as in "Kind: P".
    shortest = 1 if len(words) == 2 and words[0].lower() in ("kind", "type") else 3
    kinds = [word for word in words if len(word) >= shortest and word.lower() in PLAIN_KINDS]
    others = [word for word in words if word not in kinds and not HEADING_WORD.fullmatch(word)]
    is_heading = len(others) <= 1 and all(len(x) <= 5 and x.isupper() for x in others)
    return plain_kind(kinds[0]) if len(kinds) == 1 and is_heading else None


def symbol_of(cell: Cell) -> Symbol | None:
    if not isinstance(cell, str):
        return None
    text = tidy(cell).upper()
    if parts := OCC_SYMBOL.fullmatch(text):
        root, year, month, day, letter, digits = parts.groups()
        is_padded = len(digits) == 8 and "." not in digits
        is_call, strike = letter == "C", float(digits) / (1000 if is_padded else 1)
    elif parts := OLD_CBOE_SYMBOL.fullmatch(text):
        root, year, day, letter, digits = parts.groups()
        side, index = divmod(ord(letter) - ord("A"), 12)
        month, is_call, strike = str(index + 1), side == 0, float(digits)
    elif parts := DASHED_SYMBOL.fullmatch(text):
        root, day, name, year, digits, letter = parts.groups()
        month, is_call, strike = str(MONTH_NAMES.index(name) + 1), letter == "C", float(digits)
    else:
        return None
    expiry = _date(year, month, day)
    return Symbol(root, expiry, is_call, strike) if expiry else None


@functools.lru_cache(4096)
def _date(year: str, month: str, day: str) -> datetime.date | None:
    try:
        return datetime.date(2000 + int(year), int(month), int(day))
    except ValueError:
        return None
