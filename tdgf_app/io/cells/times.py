"""Times of day, alone or after a date."""

import datetime
import re
from contextlib import suppress
from zoneinfo import ZoneInfo

from tdgf_app.io.cells.cell import Cell
from tdgf_app.io.cells.dates import UNIX_TIME, serial_number
from tdgf_app.io.cells.text import tidy
from tdgf_app.market.clock import MIDNIGHT, SECONDS_A_DAY

TIME = re.compile(
    r"""(?<![\d:+])(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,]\d+)?)?(?!\d)
    (?:\s*(?P<half>[AP])\.?M\b\.?)?
    \s*\(?(?:(?:UTC|GMT)?(?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?|(?P<zone>[A-Z]+))?""",
    re.VERBOSE,
)
ZONES = {
    name: zone
    for zone, names in {
        "UTC": "Z UTC GMT",
        "America/New_York": "ET EST EDT",
        "America/Chicago": "CT CST CDT",
        "America/Denver": "MT MST MDT",
        "America/Los_Angeles": "PT PST PDT",
        "Europe/London": "BST",
        "Europe/Berlin": "CET CEST",
        "Asia/Hong_Kong": "HKT SGT",
        "Asia/Tokyo": "JST KST",
    }.items()
    for name in names.split()
}
LEADING_TIME = re.compile(r"(?:[\s,@T]|AT |TIME:?)*\d\d?:\d\d(?!\s*-\s*(1[3-9]|2\d):)")
END_OF_DAY = datetime.time(23, 59)
HALF_OF_THE_DAY = re.compile(r"(?<![A-Z.])([AP])\.?M(?![A-Z])")


def time_of(cell: Cell) -> datetime.time | None:
    """With its zone, if it names one. The day's first and last minute stand for a date alone."""
    time = _written_time(cell)
    return time if time and MIDNIGHT < time.replace(tzinfo=None) < END_OF_DAY else None


def time_after(text: str) -> datetime.time | None:
    """Of the text that follows a date in a title. A time further on belongs to something else."""
    return time_of(text) if LEADING_TIME.match(_with_colon(text)) else None


def has_bad_time(cell: Cell) -> bool:
    return ":" in str(cell) and _written_time(cell) is None


def _with_colon(cell: Cell) -> str:
    """In upper case, and with "10am" and "T1030" as they are usually written."""
    text = re.sub(r"(?<![\w:+/.-])(1[0-2]|0?[1-9]) ?(?=[AP]\.?M\b)", r"\1:00 ", tidy(cell).upper())
    return re.sub(r"(?<=\d)T(\d\d)(\d\d)(\d\d)?(?![\d:])", r"T\1:\2", text)


def _written_time(cell: Cell) -> datetime.time | None:
    if isinstance(cell, datetime.datetime):
        return cell.timetz() if cell == cell else None  # Pandas' NaT is unequal to itself.
    if isinstance(cell, datetime.time):
        return cell
    text = _with_colon(cell)
    if ":" in text and (parts := TIME.search(text)):
        with suppress(ValueError):
            return _from_parts(parts)
    if stamp := UNIX_TIME.fullmatch(text):
        return datetime.datetime.fromtimestamp(int(stamp[1]), datetime.UTC).timetz()
    if serial := serial_number(cell):
        seconds = datetime.timedelta(seconds=round(serial % 1 * SECONDS_A_DAY))
        return (datetime.datetime.min + seconds).time()
    return None


def _from_parts(parts: re.Match[str]) -> datetime.time:
    hour, minute, second = (int(x or 0) for x in parts.group("hour", "minute", "second"))
    if parts["half"]:
        hour = hour % 12 + (12 if parts["half"] == "P" else 0)
    zone: datetime.tzinfo | None = None
    if parts["zone"] in ZONES:
        zone = ZoneInfo(ZONES[parts["zone"]])
    elif parts["sign"]:
        offset = datetime.timedelta(hours=int(parts["hours"]), minutes=int(parts["minutes"] or 0))
        zone = datetime.timezone(offset if parts["sign"] == "+" else -offset)
    return datetime.time(hour, minute, second, tzinfo=zone)


def says_morning(cell: Cell) -> bool | None:
    """True for "AM" and False for "PM", where they stand without an hour."""
    text = _with_colon(cell) if isinstance(cell, str) else ""
    half = None if ":" in text else HALF_OF_THE_DAY.search(text)
    return None if half is None else half[1] == "A"


def is_time_of_day(cell: Cell) -> bool:
    return _written_time(cell) is not None or says_morning(cell) is not None
