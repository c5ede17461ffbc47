"""Dates and tenors, in the ways in which people write them."""

import datetime
import functools
import re

from dateutil import parser

from tdgf_app.io.cells.cell import Cell
from tdgf_app.io.cells.evidence import AMBIGUOUS
from tdgf_app.io.cells.text import tidy
from tdgf_app.market.clock import DAYS_A_YEAR

ORDER_REMEDY = "date_order=dmy or date_order=mdy"
NUMERIC_DATE = re.compile(r"(\d{1,2})[./ -]+(\d{1,2})[./ -]+(\d{4}|\d{2})")
YEAR_FIRST = re.compile(r"\d{4}[./ -]+\d{1,2}[./ -]+\d{1,2}(\D.*)?|\d{8}")
TIME_OF_DAY = re.compile(
    r"(?<=\d)(?:(?:[ ,@]+(?:at )?|T)\d{1,2}:\d\d(?!.*\s\d{4}$).*|T\d{4}.*|[ (\[]+[AP]M[)\]]?$)",
    re.IGNORECASE,
)
ISO_STAMP = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:")
# Seconds since 1970, or thousandths, millionths or billionths of them.
UNIX_TIME = re.compile(r"([12]\d{9})(?:\d{3}){0,3}(?:\.0)?")
# A spreadsheet's count of days, from 1982 to 2091.
SERIAL_NUMBER, SERIAL_ORIGIN = re.compile(r"[3-6]\d{4}(?:[.,]\d*)?"), datetime.date(1899, 12, 30)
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
MONTH_NUMBERS = {name: number for number, name in enumerate(MONTHS.upper().split("|"), 1)}
MONTH_ALONE = (
    re.compile(r"(?P<year>20\d\d)[./-]?(?P<month>0[1-9]|1[0-2])"),
    re.compile(rf"(?P<month>{MONTHS.upper()})[A-Z]*[ '-]*(?P<year>(?:20)?\d\d)"),
)
TENOR = re.compile(
    r"(\d+(?:[.,]\d+)?) ?(d|days?|w|wks?|weeks?|m|mos?|mths?|months?|y|yrs?|years?)", re.IGNORECASE
)
YEARS_PER_UNIT = {"d": 1 / DAYS_A_YEAR, "w": 7 / DAYS_A_YEAR, "m": 1 / 12, "y": 1.0}


def serial_number(cell: Cell) -> float | None:
    """It could be a strike as well, so only a name can show it to be a date."""
    text = str(cell).strip()
    return float(text.replace(",", ".")) if SERIAL_NUMBER.fullmatch(text) else None


def day_of(cell: Cell) -> datetime.date | str:
    """The cell without its time of day, so that a column of time stamps has few values."""
    if isinstance(cell, datetime.date) and cell == cell:  # Pandas' NaT is a date, and unequal.
        return datetime.date(cell.year, cell.month, cell.day)
    if isinstance(cell, str) and ISO_STAMP.match(cell):
        return cell[:10]
    if serial := serial_number(cell):
        return str(int(serial))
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
    """For a cell that should hold a date, so a serial number counts. Any time of day is dropped."""
    if serial := serial_number(cell):
        return SERIAL_ORIGIN + datetime.timedelta(int(serial))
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


def month_count(year: str, month: str) -> int:
    """Months since the year 0. The month is a number, or the first three letters of its name."""
    return 12 * (int(year) % 100 + 2000) + (MONTH_NUMBERS.get(month) or int(month)) - 1


def month_of(cell: Cell) -> int | None:
    """The `month_count` of a cell that gives no day, such as 202704 or Apr 2027."""
    found = (pattern.fullmatch(tidy(cell).upper()) for pattern in MONTH_ALONE)
    return next((month_count(*parts.group("year", "month")) for parts in found if parts), None)


def dates_in(text: str) -> list[re.Match[str]]:
    """The dates in a line of prose."""
    return [found for found in DATE_IN_TEXT.finditer(text) if is_date(found[0])]


def tenor_in_years(cell: Cell) -> float | None:
    """Reads a tenor such as 2W or 18 months, and returns None for any other cell."""
    parts = TENOR.fullmatch(tidy(cell)) if isinstance(cell, str) else None
    return (
        float(parts[1].replace(",", ".")) * YEARS_PER_UNIT[parts[2][0].lower()] if parts else None
    )
