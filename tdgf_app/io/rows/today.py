"""The day on which a file's options are valued."""

import datetime
from contextlib import suppress

from tdgf_app.errors import InputError
from tdgf_app.io.cells.cell import Cell
from tdgf_app.io.cells.dates import ORDER_REMEDY, order_evidence, read_date
from tdgf_app.io.cells.evidence import AMBIGUOUS
from tdgf_app.io.rows.outline import Outline
from tdgf_app.io.rows.survey import Survey
from tdgf_app.io.rows.titles import read_titles

DAY_KEYS = ("valuation_date", "date")


def given_date(key: str, given: Cell, order: str | None) -> datetime.date | None:
    if given is None:
        return None
    if order_evidence(given) == AMBIGUOUS and not order:
        raise InputError(f"{key} {given} is ambiguous: use YYYY-MM-DD, or {ORDER_REMEDY}")
    try:
        return read_date(given, order or order_evidence(given) or "dmy")
    except ValueError as error:
        raise InputError(f"{key} {given!r} {error}") from None


class ValuationDate:
    """A file that needs no date is not refused for the lack of one, so it is found on demand."""

    def __init__(self, outline: Outline, survey: Survey) -> None:
        self._outline, self._survey, hints = outline, survey, outline.hints
        self.given = given_date("valuation_date", hints.valuation_date, hints.date_order)
        self.key = self._key_of_several_days()

    def _key_of_several_days(self) -> str | None:
        """The column with the day of each quote, if only some are of the given day."""
        outline, survey = self._outline, self._survey
        key = next((x for x in DAY_KEYS if x in survey.days), None)
        if key is None or len(survey.days[key]) < 2:
            return None
        # A book's dates are those of its trades, unless it is a market's and one of them is chosen.
        if outline.is_book:
            is_chosen = self.given and "bid" in outline.columns and self.given in survey.dates(key)
            return key if is_chosen else None
        days = survey.dates(key)
        if len(days) > 1 and self.given not in days:
            raise InputError(
                f"{outline.name} has quotes of {len(days)} days, from {min(days)} to {max(days)}, "
                f"in {outline.describe(key)}: choose one with valuation_date="
            )
        return key if len(days) > 1 else None

    def if_known(self) -> datetime.date | None:
        with suppress(InputError):
            return self.given or self._from_file()[0]
        return None

    def required(self) -> tuple[datetime.date, list[str]]:
        """Returns the date with notes on where it comes from, or refuses a file without one."""
        if self.given is None:
            day, source = self._from_file()
            return day, [f"The valuation date is {day}, {source}"]
        with suppress(InputError):
            day, source = self._from_file()
            if day != self.given and not self.key and not self._outline.is_book:
                return self.given, [f"valuation_date={self.given} outranks {day}, {source}"]
        return self.given, []

    def _from_file(self) -> tuple[datetime.date, str]:
        outline, survey, titles = self._outline, self._survey, self._outline.titles
        for key in DAY_KEYS:
            if key in survey.days and len(days := survey.dates(key)) == 1:
                return days.pop(), f"from {outline.describe(key)}"
        if not titles.day and "last_trade" in survey.days and (days := survey.dates("last_trade")):
            return max(days), f"the latest day in {outline.describe('last_trade')}"
        # Above headings of dates, a bare date may be the first of them.
        unlabelled_day = None if any(x.expiry for x in survey.sections) else titles.unlabelled_day
        if title := titles.day or unlabelled_day or titles.stamp:
            return survey.date(title), f"from line {title.line}"
        notes = read_titles([(line, [text]) for line, text in survey.other_lines.items()], "")
        if footer := notes.day or notes.stamp:
            return survey.date(footer), f"from line {footer.line}"
        raise outline.refusal("gives expiry dates, so it needs valuation_date=YYYY-MM-DD")
