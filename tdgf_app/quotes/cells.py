"""Numbers, dates and kinds, in the ways in which people write them.

Each reader takes the convention that the file has settled, and raises ValueError with a reason.
"""

import datetime
import re
import unicodedata
from typing import Any

from dateutil import parser

AMBIGUOUS = "ambiguous"
PLAIN_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
NUMERIC_DATE = re.compile(r"(\d{1,2})[./ -]+(\d{1,2})[./ -]+(\d{4}|\d{2})(?:[ T,]+\d{1,2}:.*)?")
YEAR_FIRST = re.compile(r"\d{4}[./ -]+\d{1,2}[./ -]+\d{1,2}(\D.*)?|\d{8}")
KINDS = {"c": True, "call": True, "calls": True, "p": False, "put": False, "puts": False}
WEEKDAY = re.compile(
    r"\b(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?\b[.,]?", re.IGNORECASE
)
MONTH = re.compile("jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec", re.IGNORECASE)


class Share(float):
    """A number that a workbook shows in per cent. It stores 5% as 0.05."""


def _date_text(cell: Any) -> str:
    return WEEKDAY.sub("", _tidy(cell)).strip(" ,()")


def _tidy(cell: Any) -> str:
    text = str(cell)
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text)
        text = text.translate({0x2212: "-", 0x2013: "-", 0x2019: "'", 0x200B: None, 0xFEFF: None})
    return text.strip().lstrip("'")


def _as_number(text: str, decimal: str) -> float | None:
    """The value if `decimal` is the decimal mark, or None if it cannot be."""
    other = "," if decimal == "." else "."
    if grouped := re.match(rf"[+-]?[1-9]\d{{0,2}}(?:[{other}' ]\d{{3}})+(?!\d)", text):
        text = re.sub(r"[.,' ]", "", grouped[0]) + text[grouped.end() :]
    if other in text:
        return None
    text = text.replace(decimal, ".")
    return float(text) if PLAIN_NUMBER.fullmatch(text) else None


def _digits(cell: str) -> tuple[str, bool]:
    """Without a currency or per cent sign, and whether there was the latter."""
    text = _tidy(cell)
    return text.removesuffix("%").strip("$€£¥ "), text.endswith("%")


def decimal_evidence(cell: Any) -> str | None:
    """The decimal mark that a cell proves, AMBIGUOUS if it depends on it, or None."""
    if not isinstance(cell, str) or ("." not in cell and "," not in cell):
        return None
    text = _digits(cell)[0]
    possible = [mark for mark in ".," if _as_number(text, mark) is not None]
    return AMBIGUOUS if len(possible) == 2 else next(iter(possible), None)


def read_number(cell: Any, decimal: str, per_cent: bool | None) -> float:
    """`per_cent` is True if the header says so, False if a cell may say so, and else None."""
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return cell / 100 if per_cent and not isinstance(cell, Share) else float(cell)
    if str(cell).startswith("="):
        raise ValueError(
            "is a formula without a result: open the file in a spreadsheet and save it"
        )
    text, has_sign = _digits(cell)
    number = _as_number(text, decimal)
    if number is None and decimal_evidence(cell):
        raise ValueError(f"does not have the file's decimal mark {decimal!r}")
    if number is None or (has_sign and per_cent is None):
        raise ValueError("is not a number" if number is None else "cannot be in per cent")
    return number / 100 if has_sign or per_cent else number


def order_evidence(cell: Any) -> str | None:
    """The order of day and month that a cell proves, AMBIGUOUS if it depends on it, or None."""
    parts = NUMERIC_DATE.fullmatch(_date_text(cell)) if isinstance(cell, str) else None
    if parts is None:
        return None
    first, second = int(parts[1]), int(parts[2])
    if first == second or not 0 < min(first, second) <= 12 or max(first, second) > 31:
        return None
    return "dmy" if first > 12 else "mdy" if second > 12 else AMBIGUOUS


def read_date(cell: Any, order: str) -> datetime.date:
    """Any time of day is dropped."""
    if isinstance(cell, datetime.date):
        return datetime.date(cell.year, cell.month, cell.day)
    text = _date_text(cell)
    try:
        if parts := NUMERIC_DATE.fullmatch(text):
            day, month = parts.group(1, 2) if order == "dmy" else parts.group(2, 1)
            return datetime.date(int(parts[3].rjust(3, "0").rjust(4, "2")), int(month), int(day))
        has_name = MONTH.search(text)
        if has_name or YEAR_FIRST.fullmatch(text):
            # The parser fills in what is missing, which two different defaults expose.
            first, second = (
                parser.parse(text, default=datetime.datetime(2000 + n, n, n), ignoretz=True).date()
                for n in (1, 3)
            )
            # It also swaps an impossible month with the day.
            swapped = not has_name and int(re.findall(r"\d\d?", text[4:])[0]) != first.month
            if first == second and not swapped:
                return first
    except (ValueError, OverflowError):
        pass
    raise ValueError(f"is not a date (write 2027-03-19, or {'-'.join(order)} with the year last)")


def read_kind(cell: Any) -> bool:
    """Whether it is a call."""
    try:
        return KINDS[_tidy(cell).lower()]
    except KeyError:
        raise ValueError("is not call, put, C or P") from None
