"""The day and the time at which a file's options are valued."""

import datetime
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tdgf_app.errors import InputError
from tdgf_app.faults import Problems, note
from tdgf_app.io.cells.block import Cells
from tdgf_app.io.cells.cell import Cell
from tdgf_app.io.cells.dates import ORDER_REMEDY, order_evidence, read_date
from tdgf_app.io.cells.evidence import AMBIGUOUS
from tdgf_app.io.cells.times import has_bad_time, time_after, time_of
from tdgf_app.io.rows.outline import Outline
from tdgf_app.io.rows.stamps import moments_of
from tdgf_app.io.rows.titles import EXPIRY_LABEL, LocatedCell, read_titles
from tdgf_app.io.rows.values import ColumnReader
from tdgf_app.market.clock import Clock, Moment, Moments
from tdgf_app.ranges import need

DAY_KEYS, WEAK_KEYS = ("valuation_date", "date"), ("likely_date", "last_trade")
LONG_WEEKEND = 4  # Days.
# After an expiry: "(46d)" as Bloomberg has it, or "(46) 100" as thinkorswim has.
DAYS_LEFT = re.compile(r"\s*\((\d{1,4})(?: ?(?:d|days?|dte)\)|\)\s+\d)", re.IGNORECASE)
# The last trade tells the time if so many others came within so many seconds before it.
BUSY_TRADES, BUSY_SECONDS = 2, 1800


def given_moment(key: str, given: Cell, order: str | None, clock: Clock) -> Moment | None:
    if given is None:
        return None
    if order_evidence(given) == AMBIGUOUS and not order:
        raise InputError(f"{key} {given} is ambiguous: use YYYY-MM-DD, or {ORDER_REMEDY}")
    try:
        date = read_date(given, order or order_evidence(given) or "dmy")
    except ValueError as error:
        raise InputError(f"{key} {given!r} {error}") from None
    need(not has_bad_time(given), f"{key} {given!r} has no valid time of day, such as 15:45")
    return clock.moment(date, time_of(given))


class Clue(NamedTuple):
    moment: Moment
    source: str


class ValuationTime:
    """A file that needs no date is not refused for the lack of one, so it is found on demand."""

    def __init__(self, outline: Outline, values: ColumnReader, clock: Clock) -> None:
        self._outline, self._values, self._survey = outline, values, values.survey
        self._clock, hints = clock, outline.hints
        self.given = given_moment("valuation_date", hints.valuation_date, hints.date_order, clock)
        # Quotes are one snapshot of a market, but each row of a book may have its own moment.
        self.is_by_row = (
            outline.is_book
            and not outline.has_quotes
            and bool(self._survey.days.get("valuation_date"))
            and (not self.given or self._only_confirms_the_day(self.given))
        )
        self._chosen_from = self._key_of_several_days()

    def _only_confirms_the_day(self, given: Moment) -> bool:
        with suppress(InputError):
            return not given.has_time and self._survey.dates("valuation_date") == {given.date}
        return False

    def _key_of_several_days(self) -> str | None:
        """The column with the day of each quote, if only some are of the given day."""
        outline, survey = self._outline, self._survey
        key = next((x for x in DAY_KEYS if x in survey.days), None)
        if key is None or len(survey.days[key]) < 2:
            return None
        given = self.given and self.given.date
        # A book's dates are those of its trades, unless it is a market's and one of them is chosen.
        if outline.is_book and (key == "date" or not outline.has_quotes):
            is_chosen = given and "bid" in outline.columns and given in survey.dates(key)
            return key if is_chosen else None
        days = survey.dates(key)
        if len(days) > 1 and given not in days:
            raise InputError(
                f"{outline.name} has quotes of {len(days)} days, from {min(days)} to {max(days)}, "
                f"in {outline.describe(key)}: choose one with valuation_date="
            )
        return key if len(days) > 1 else None

    def if_known(self) -> Moment | None:
        """The one moment of the whole file."""
        with suppress(InputError):
            if not (self.is_by_row and len(self._survey.dates("valuation_date")) > 1):
                return self._found[0]
        return None

    def earliest(self) -> Moment | None:
        """Of all rows."""
        with suppress(InputError):
            if self.is_by_row and (days := self._survey.dates("valuation_date")):
                return Moment(min(days).toordinal())
        return self.if_known()

    def notes(self) -> list[str]:
        """Where the moment comes from. A file without one is refused."""
        times = self._survey.times.get("valuation_date", {}).values()
        if self.is_by_row and (sum(map(len, times)) > 1 or not self.if_known()):
            return [f"Each row is valued as of {self._outline.describe('valuation_date')}"]
        return self._found[1]

    def note_other_days(self, cells: Cells, problems: Problems) -> None:
        if self._chosen_from and self.given:
            days = self._values.column(self._chosen_from, cells, problems)
            note(problems, days != self.given.day, f"it is not a quote of {self.given.date}")

    def of_rows(self, cells: Cells, problems: Problems) -> Moment | Moments:
        if not self.is_by_row:
            return self._found[0]
        days = self._values.column("valuation_date", cells, problems)
        own = Moments.of_days(days)
        if self._survey.times["valuation_date"]:
            own = moments_of("valuation_date", days, self._outline.columns, cells, self._clock)
        if common := self.if_known():
            return own.replaced(np.isnan(days), common)
        note(problems, np.isnan(days), "valuation_date is empty")
        return own

    @cached_property
    def _found(self) -> tuple[Moment, list[str]]:
        """The surest clue gives the day, and the surest one of that day gives the time."""
        clues, notes = list[Clue](), []
        try:
            clues.extend(self._clues())
        except InputError:  # An ambiguous date matters only if it is needed.
            if not (clues or self.given):
                raise
        if not (now := self.given):
            if not clues:
                raise self._outline.refusal(
                    "gives expiry dates, so it needs valuation_date=YYYY-MM-DD"
                )
            now = clues[0].moment
            notes.append(f"The valuation date is {now}, {clues[0].source}")
        elif clues and clues[0].moment.day != now.day and not self._outline.is_book:
            other, source = clues[0]
            notes.append(f"valuation_date={now} outranks {other.date}, {source}")
        timed = (x for x in clues if x.moment.has_time and x.moment.day == now.day)
        if not now.has_time and (clue := next(timed, None)):
            return clue.moment, [*notes, f"The valuation time is {clue.moment}, {clue.source}"]
        return now, notes

    def _clues(self) -> Iterator[Clue]:
        """The surest comes first."""
        survey, titles = self._survey, self._outline.titles
        for key in filter(survey.days.__contains__, DAY_KEYS):
            days = survey.dates(key)
            if key == self._chosen_from and self.given:
                days = {self.given.date}
            if len(days) == 1:
                yield self._from_column(key, days.pop())
        yield from self._from_days_left()
        if titles.day:
            yield self._from_title(titles.day)
        if usual := given_moment("the fit's date", self._outline.default_date, None, self._clock):
            yield Clue(usual, "as in the fit")
        likely, traded = (survey.dates(x) if x in survey.days else set() for x in WEAK_KEYS)
        by_name = [self._from_column("likely_date", *likely)] if len(likely) == 1 else []
        if traded:
            # One late trade must not move a day that a column bears out.
            yield from (x for x in by_name if abs(x.moment.day - max(traded).toordinal()) <= 1)
            yield self._from_last_trades(max(traded))
        # Above headings of dates, a bare date may be the first of them.
        unlabelled_day = None if any(x.expiry for x in survey.sections) else titles.unlabelled_day
        footer = read_titles([(line, [text]) for line, text in survey.other_lines.items()], "")
        others = (unlabelled_day, titles.stamp, footer.day, footer.stamp)
        yield from map(self._from_title, filter(None, others))
        yield from by_name

    def _moments(self, key: str, day: datetime.date) -> list[Moment]:
        """The distinct ones of a day in a column, in order."""
        found = (self._clock.moment(day, time) for time in self._survey.times_on(key, day))
        return sorted(found, key=lambda x: (x.day, x.has_time and x.seconds)) or [
            Moment(day.toordinal())
        ]

    def _from_column(self, key: str, day: datetime.date) -> Clue:
        moments, source = self._moments(key, day), self._outline.describe(key)
        if len(moments) > 1 and not self.is_by_row:
            return Clue(moments[-1], f"the latest in {source}, which starts at {moments[0]}")
        return Clue(moments[-1], f"from {source}")

    def _from_title(self, title: LocatedCell) -> Clue:
        moment = self._clock.moment(self._survey.date(title), time_after(title.after))
        return Clue(self._clock.by_the_close(moment), f"from line {title.line}")

    def _from_last_trades(self, day: datetime.date) -> Clue:
        *earlier, last = self._moments("last_trade", day)
        source = f"the latest day in {self._outline.describe('last_trade')}"
        if sum(last.seconds - x.seconds < BUSY_SECONDS for x in earlier) < BUSY_TRADES:
            return Clue(Moment(last.day), source)
        next_minute = Moment(last.day, -(-last.seconds // 60) * 60)
        return Clue(self._clock.by_the_close(next_minute), "as of the latest trade")

    def _from_days_left(self) -> Iterator[Clue]:
        """Headings that count the days to their expiries do so from the day of the quotes."""
        headings = {*self._outline.titles.dates, *(x.expiry for x in self._survey.sections)}
        votes = Counter(
            self._survey.date(heading).toordinal() - int(count[1])
            for heading in filter(None, headings)
            if (count := DAYS_LEFT.match(heading.after))
            and (not heading.before.strip() or EXPIRY_LABEL.search(heading.before))
        )
        # Some count a day less for morning settlement, so a tie goes to the earlier day.
        if not votes:
            return
        day, saved = max(sorted(votes), key=votes.__getitem__), self._outline.titles.day
        if not saved or 0 <= self._survey.date(saved).toordinal() - day <= LONG_WEEKEND:
            yield Clue(Moment(day), "by the headings' days")
