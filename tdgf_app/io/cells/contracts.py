"""The words for calls and puts. A kind is True for a call."""

import re

from tdgf_app.io.cells.cell import Cell
from tdgf_app.io.cells.dates import MONTHS
from tdgf_app.io.cells.terms import EXOTIC_WORDS, exotic_kind
from tdgf_app.io.cells.text import tidy

PLAIN_KINDS = {
    **dict.fromkeys(("c", "ce", "call", "calls", "认购", "看涨", "콜"), True),
    **dict.fromkeys(("p", "pe", "put", "puts", "认沽", "看跌", "풋"), False),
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
