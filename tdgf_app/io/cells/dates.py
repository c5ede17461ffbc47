"""Dates and tenors, in the ways in which people write them."""

import datetime
import functools
import re

from dateutil import parser

from tdgf_app.io.cells.cell import Cell
from tdgf_app.io.cells.evidence import AMBIGUOUS
from tdgf_app.io.cells.text import tidy

ORDER_REMEDY = "date_order=dmy or date_order=mdy"
DAYS_A_YEAR = 365
NUMERIC_DATE = re.compile(r"(\d{1,2})[./ -]+(\d{1,2})[./ -]+(\d{4}|\d{2})")
YEAR_FIRST = re.compile(r"\d{4}[./ -]+\d{1,2}[./ -]+\d{1,2}(\D.*)?|\d{8}")
TIME_OF_DAY = re.compile(r"(?<=\d)(?:[ ,@]+(?:at )?|T)\d{1,2}:\d\d(?!.*\s\d{4}$).*", re.IGNORECASE)
ISO_STAMP = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:")
# Seconds since 1970, or thousandths, millionths or billionths of them.
UNIX_TIME = re.compile(r"([12]\d{9})(?:\d{3}){0,3}(?:\.0)?")
WEEKDAY = re.compile(
    r"\b(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?\b[.,]?", re.IGNORECASE
)
MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
MONTH = re.compile(MONTHS, re.IGNORECASE)
DATE_IN_TEXT = re.compile(
    rf"""(?<![\d.:])(?:
        \d{{4}}([./-])\d\d?\1\d\d? | \d\d?([./-])\d\d?\2(?:\d{{4}}|\d\d) | 20\d\d[01]\d[0-3]\d
        | \d\d?(?:st|nd|rd|th)?[ ./-]*(?:{MONTHS})[a-z]*[ .,/'-]*(?:\d{{4}}|\d\d)
        | \b(?:{MONTHS})[a-z]*[ ./-]+\d\d?(?:st|nd|rd|th)?[ .,/'-]+(?:\d{{4}}|\d\d)
    )(?![\d:])""",
    re.IGNORECASE | re.VERBOSE,
)
TENOR = re.compile(
    r"(\d+(?:[.,]\d+)?) ?(d|days?|w|wks?|weeks?|m|mos?|mths?|months?|y|yrs?|years?)", re.IGNORECASE
)
YEARS_PER_UNIT = {"d": 1 / DAYS_A_YEAR, "w": 7 / DAYS_A_YEAR, "m": 1 / 12, "y": 1.0}


def day_of(cell: Cell) -> datetime.date | str:
    """The cell without its time of day, so that a column of time stamps has few values."""
    if isinstance(cell, datetime.date) and cell == cell:  # Pandas' NaT is a date, and unequal.
        return datetime.date(cell.year, cell.month, cell.day)
    if isinstance(cell, str) and ISO_STAMP.match(cell):
        return cell[:10]
    text = tidy(cell)
    if stamp := UNIX_TIME.fullmatch(text):
        return datetime.datetime.fromtimestamp(int(stamp[1]), datetime.UTC).date()
    return TIME_OF_DAY.sub("", text)


def _without_weekday(day: str) -> str:
    return WEEKDAY.sub("", day).strip(" ,()")


def order_evidence(cell: Cell) -> str | None:
    """The order of day and month that a cell proves, AMBIGUOUS if it depends on it, or None."""
    day = day_of(cell)
    parts = NUMERIC_DATE.fullmatch(_without_weekday(day)) if isinstance(day, str) else None
    if parts is None:
        return None
    first, second = int(parts[1]), int(parts[2])
    if first == second or not 0 < min(first, second) <= 12 or max(first, second) > 31:
        return None
    return "dmy" if first > 12 else "mdy" if second > 12 else AMBIGUOUS


def read_date(cell: Cell, order: str) -> datetime.date:
    """Any time of day is dropped."""
    day = day_of(cell)
    if date := (_parse_date(day, order) if isinstance(day, str) else day):
        return date
    raise ValueError(f"is not a date (write 2027-03-19, or {'-'.join(order)} with the year last)")


def is_date(cell: Cell) -> bool:
    """A cell counts if it is a date in either order of day and month."""
    day = day_of(cell)
    return not isinstance(day, str) or bool(_parse_date(day, "dmy") or _parse_date(day, "mdy"))


@functools.lru_cache(4096)
def _parse_date(day: str, order: str) -> datetime.date | None:
    text = _without_weekday(day)
    try:
        if parts := NUMERIC_DATE.fullmatch(text):
            number, month = parts.group(1, 2) if order == "dmy" else parts.group(2, 1)
            year = parts[3].rjust(3, "0").rjust(4, "2")
            return datetime.date(int(year), int(month), int(number))
        has_name = MONTH.search(text)
        if not (has_name or YEAR_FIRST.fullmatch(text)):
            return None
        # The parser fills in what is missing, which two different defaults expose.
        first, second = (
            parser.parse(text, default=datetime.datetime(2000 + n, n, n), ignoretz=True).date()
            for n in (1, 3)
        )
    except (ValueError, OverflowError):
        return None
    # It also takes an impossible day for the year, and an impossible month for the day.
    leading = (
        re.findall(r"(?<!\d)\d\d?(?!\d)", text) if has_name else re.findall(r"\d\d?", text[4:])
    )
    in_place = leading and int(leading[0]) == (first.day if has_name else first.month)
    return first if first == second and in_place else None


def dates_in(text: str) -> list[re.Match[str]]:
    """The dates in a line of prose."""
    return [found for found in DATE_IN_TEXT.finditer(text) if is_date(found[0])]


def tenor_in_years(cell: Cell) -> float | None:
    """Reads a tenor such as 2W or 18 months, and returns None for any other cell."""
    parts = TENOR.fullmatch(tidy(cell)) if isinstance(cell, str) else None
    return (
        float(parts[1].replace(",", ".")) * YEARS_PER_UNIT[parts[2][0].lower()] if parts else None
    )
