"""What the lines above a header say: the spot, the day, the expiry or the kind."""

import datetime
import itertools
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from tdgf_app.io.cells.cell import Cell, Row
from tdgf_app.io.cells.contracts import label_of
from tdgf_app.io.cells.dates import DATE_IN_TEXT, dates_in
from tdgf_app.io.cells.numbers import has_per_cent_sign, rough_number
from tdgf_app.io.cells.text import is_blank, tidy

Lines = Sequence[tuple[int, Row]]

SPOT_LABEL = (
    r"(?<!strike )(?<!forward )\b(?:spot|underlying|last|close|price|index|stock)"
    r"(?:[ _]?(?:price|level|value|last|sale))?"
)
LABEL = re.compile(rf"(?:[A-Z^$]+ )?(?i:{SPOT_LABEL})\s*[:=]?")
LABELLED_NUMBER = re.compile(
    rf"(?:{SPOT_LABEL}\s*[:=]|\bspot(?: price)?(?: is| at)?)\s*"
    r"([$€£¥]?\d+(?:[' ]\d{3}(?!\d)|[.,]\d+)*)(?![\d%:])",
    re.IGNORECASE,
)
EXPIRY_LABEL = re.compile(r"\bexp(?:ir\w*)?\b|maturity", re.IGNORECASE)
DAY_LABEL = re.compile(r"as ?of|valuation|quote|pricing|^\W*date", re.IGNORECASE)
STAMP = re.compile(r"download|print|export|generat|updat|creat|source|copyright", re.IGNORECASE)


class Found(NamedTuple):
    cell: Cell
    line: int


class Titles(NamedTuple):
    spot: Found | None
    day: Found | None  # Labelled as the day of the quotes.
    bare_day: Found | None
    stamp: Found | None  # The day on which the file was made.
    expiry: Found | None
    kind: Found | None


def text_of(cells: Row) -> str:
    """A line as prose, in which a comma may have split a date."""
    days = (x.date() if isinstance(x, datetime.datetime) else x for x in cells if not is_blank(x))
    return ", ".join(map(tidy, days))


def read_titles(lines: Lines, sheet_name: str) -> Titles:
    dates: dict[re.Pattern[str] | None, list[Found]] = defaultdict(list)
    for line, cells in lines:
        text, start = text_of(cells), 0
        for date in dates_in(text):
            label, start = text[start : date.start()].rstrip(", ").rpartition(",")[2], date.end()
            role = next((x for x in (EXPIRY_LABEL, DAY_LABEL, STAMP) if x.search(label)), None)
            dates[role].append(Found(date[0], line))
    labels = ((line, label_of(text_of(cells))) for line, cells in [(0, [sheet_name]), *lines])
    kinds = [Found(kind, line) for line, kind in labels if kind is not None]
    spots = sorted(spots_in(lines), key=lambda pair: not pair[0])
    return Titles(
        spot=spots[0][1] if spots else None,
        day=_only(dates[DAY_LABEL]),
        bare_day=_only(dates[None]),
        stamp=_only(dates[STAMP]),
        expiry=_only(dates[EXPIRY_LABEL]),
        kind=kinds[-1] if kinds else None,
    )


def _only(found: Sequence[Found]) -> Found | None:
    return found[0] if len({each.cell for each in found}) == 1 else None


def _is_price(cell: Cell) -> bool:
    return (rough_number(cell) or 0) > 0 and not has_per_cent_sign(cell) and not dates_in(str(cell))


def spots_in(lines: Lines) -> Iterator[tuple[bool, Found]]:
    """With whether the label is the word spot itself."""
    for (line, row), (next_line, below) in itertools.pairwise([*lines, (0, [])]):
        cells = _mended(row)
        for position, cell in enumerate(cells):
            if not isinstance(cell, str):
                continue
            is_spot = "spot" in cell.lower()
            number = LABELLED_NUMBER.search(DATE_IN_TEXT.sub("(date)", tidy(cell)))
            if number and _is_price(number[1]):
                yield is_spot, Found(number[1], line)
            elif LABEL.fullmatch(tidy(cell)):
                beside = next((x for x in cells[position + 1 :] if not is_blank(x)), None)
                if _is_price(beside):
                    yield is_spot, Found(beside, line)
                elif position < len(below) and _is_price(below[position]):
                    yield is_spot, Found(below[position], next_line)
        # Cboe's old download has no label: the name, the last price, and its change.
        filled = [cell for cell in cells if not is_blank(cell)]
        has_name = len(filled) == 3 and re.fullmatch(r"[\w.^$]+ \(.+\)", str(filled[0]))
        if has_name and _is_price(filled[1]) and rough_number(filled[2]) is not None:
            yield False, Found(filled[1], line)


def _mended(cells: Row) -> Row:
    """Rejoins "Last: 6,711.20", which a comma between cells has split."""
    mended: list[Cell] = []
    for cell in cells:
        is_tail = isinstance(cell, str) and re.match(r"\d{3}(?![\d,])", cell)
        last = mended[-1] if mended else None
        if is_tail and isinstance(last, str) and re.search(r"[:=a-z]\s*\$?\d{1,3}$", last):
            mended[-1] = f"{last},{cell}"
        else:
            mended.append(cell)
    return mended
