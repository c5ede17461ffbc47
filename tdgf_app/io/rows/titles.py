"""What the lines above a header say: the spot, the day, the expiry or the kind."""

import itertools
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from tdgf_app.io.cells.cell import Cell, Row
from tdgf_app.io.cells.contracts import heading_kind
from tdgf_app.io.cells.dates import DATE_IN_TEXT, dates_in, read_date, serial_number
from tdgf_app.io.cells.numbers import has_per_cent_sign, rough_number
from tdgf_app.io.cells.text import is_blank, tidy
from tdgf_app.io.cells.times import time_of

Lines = Sequence[tuple[int, Row]]

SPOT_LABEL = (
    r"(?<!strike )(?<!forward )\b(?:spot|underlying|last|close|price|index|stock)"
    r"(?:[ _]?(?:price|level|value|last|sale))?"
)
LABEL = re.compile(rf"(?:[A-Z^$]+ |(?i:index|stock|ref\w*\.?) )?(?i:{SPOT_LABEL})\s*[:=]?")
LABELLED_NUMBER = re.compile(
    rf"(?:{SPOT_LABEL}\s*[:=]|\bspot(?: price)?(?: is| at)?)\s*"
    r"([$€£¥]?\d+(?:[' ]\d{3}(?!\d)|[.,]\d+)*)(?![\d%:])",
    re.IGNORECASE,
)
EXPIRY_LABEL = re.compile(r"\bexp(?:ir\w*)?\b|maturity", re.IGNORECASE)
DAY_LABEL = re.compile(r"as ?of|valuation|quote|pricing|^\W*date", re.IGNORECASE)
DATE_LABEL = re.compile(r"(?:as ?of|date|expiry|expiration)\W*$", re.IGNORECASE)
STAMP = re.compile(r"download|print|export|generat|updat|creat|source|copyright", re.IGNORECASE)


class LocatedCell(NamedTuple):
    cell: Cell
    line: int
    before: str = ""  # A date's label.
    after: str = ""  # What follows a date on its line, such as a time of day.


class Titles(NamedTuple):
    spot: LocatedCell | None
    day: LocatedCell | None  # Labelled as the day of the quotes.
    unlabelled_day: LocatedCell | None
    stamp: LocatedCell | None  # The day on which the file was made.
    expiry: LocatedCell | None
    kind: LocatedCell | None
    dates: list[LocatedCell]  # All of them, whatever they stand for.


def text_of(cells: Row) -> str:
    """A line as prose, in which a comma may have split a date."""
    return ", ".join(tidy(cell).removesuffix(" 00:00:00") for cell in cells if not is_blank(cell))


def _with_serial_dates(cells: Row) -> Iterator[Cell]:
    filled = [cell for cell in cells if not is_blank(cell)]
    for label, cell in itertools.pairwise(["", *filled]):
        is_date = serial_number(cell) and DATE_LABEL.search(str(label))
        yield f"{read_date(cell, 'dmy')} {time_of(cell) or ''}" if is_date else cell


def read_titles(lines: Lines, sheet_name: str) -> Titles:
    dates: dict[re.Pattern[str] | None, list[LocatedCell]] = defaultdict(list)
    for line, cells in lines:
        text, start = text_of(list(_with_serial_dates(cells))), 0
        for date in dates_in(text):
            label, start = text[start : date.start()].rstrip(", ").rpartition(",")[2], date.end()
            role = next((x for x in (EXPIRY_LABEL, DAY_LABEL, STAMP) if x.search(label)), None)
            dates[role].append(LocatedCell(date[0], line, label, text[start:]))
    labels = ((line, heading_kind(text_of(cells))) for line, cells in [(0, [sheet_name]), *lines])
    kinds = [LocatedCell(kind, line) for line, kind in labels if kind is not None]
    spots = sorted(spots_in(lines), key=lambda pair: not pair[0])
    return Titles(
        spot=spots[0][1] if spots else None,
        day=_if_unanimous(dates[DAY_LABEL]),
        unlabelled_day=_if_unanimous(dates[None]),
        stamp=_if_unanimous(dates[STAMP]),
        expiry=_if_unanimous(dates[EXPIRY_LABEL]),
        kind=kinds[-1] if kinds else None,
        dates=list(itertools.chain(*dates.values())),
    )


def _if_unanimous(found: Sequence[LocatedCell]) -> LocatedCell | None:
    return found[0] if len({each.cell for each in found}) == 1 else None


def _is_price(cell: Cell) -> bool:
    return (rough_number(cell) or 0) > 0 and not has_per_cent_sign(cell) and not dates_in(str(cell))


def spots_in(lines: Lines) -> Iterator[tuple[bool, LocatedCell]]:
    """Yields each candidate for the spot, after whether its label is the word spot itself."""
    for (line, row), (next_line, below) in itertools.pairwise([*lines, (0, [])]):
        cells = _rejoin_thousands(row)
        for position, cell in enumerate(cells):
            if not isinstance(cell, str):
                continue
            is_spot = "spot" in cell.lower()
            number = LABELLED_NUMBER.search(DATE_IN_TEXT.sub("(date)", tidy(cell)))
            if number and _is_price(number[1]):
                yield is_spot, LocatedCell(number[1], line)
            elif LABEL.fullmatch(tidy(cell)):
                beside = next((x for x in cells[position + 1 :] if not is_blank(x)), None)
                if _is_price(beside):
                    yield is_spot, LocatedCell(beside, line)
                elif position < len(below) and _is_price(below[position]):
                    yield is_spot, LocatedCell(below[position], next_line)
        # Cboe's old download has no label: the name, the last price, and its change.
        filled = [cell for cell in cells if not is_blank(cell)]
        has_name = len(filled) == 3 and re.fullmatch(r"[\w.^$]+ \(.+\)", str(filled[0]))
        if has_name and _is_price(filled[1]) and rough_number(filled[2]) is not None:
            yield False, LocatedCell(filled[1], line)


def _rejoin_thousands(cells: Row) -> Row:
    """Rejoins "Last: 6,711.20", which a comma between cells has split."""
    joined: list[Cell] = []
    for cell in cells:
        is_tail = isinstance(cell, str) and re.match(r"\d{3}(?![\d,])", cell)
        last = joined[-1] if joined else None
        if is_tail and isinstance(last, str) and re.search(r"[:=a-z]\s*\$?\d{1,3}$", last):
            joined[-1] = f"{last},{cell}"
        else:
            joined.append(cell)
    return joined
