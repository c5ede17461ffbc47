"""The moment at which each row expires, from its cells, its symbol, its root or its heading."""

import datetime
from zoneinfo import ZoneInfo

import numpy as np

from tdgf_app.faults import Problems, note
from tdgf_app.io.cells.block import Cells, map_distinct
from tdgf_app.io.cells.dates import UNIX_TIME, month_count, month_of
from tdgf_app.io.cells.roots import settles_in_the_morning
from tdgf_app.io.cells.symbols import Symbols
from tdgf_app.io.cells.text import tidy
from tdgf_app.io.cells.times import says_morning, time_after, time_of
from tdgf_app.io.rows.body import Run
from tdgf_app.io.rows.outline import Outline
from tdgf_app.io.rows.stamps import moments_of
from tdgf_app.io.rows.titles import LocatedCell
from tdgf_app.io.rows.today import given_moment
from tdgf_app.io.rows.values import ColumnReader
from tdgf_app.market.clock import MIDNIGHT, Clock, Moment, Moments, is_saturday

# A Unix time of midnight in one of these lies on the day before in UTC.
EASTERN_ZONES = ("Asia/Shanghai", "Asia/Tokyo", "Asia/Kolkata", "Europe/Berlin")
FRIDAY = 4


class ExpiryReader:
    def __init__(
        self, outline: Outline, values: ColumnReader, clock: Clock, now: Moment | None
    ) -> None:
        self._outline, self._values, self._survey = outline, values, values.survey
        self._clock, hints = clock, outline.hints
        self.notes: list[str] = []
        self._given = given_moment("expiry", hints.expiry, hints.date_order, clock)
        self._has_own = not outline.columns.keys().isdisjoint({"expiry", "symbol"})
        self._title = self._title_for_the_rest()
        self._is_day_early = not (now and now.has_time) and self._has_eastern_midnights()

    def check_sample(self) -> None:
        """Refuses a chain that gives no days, and notes any morning settlement."""
        outline, values, sample = self._outline, self._values, self._survey.sample
        symbols = values.symbols(sample)
        days = own_days(values, sample, symbols, {})
        has_months = np.isnan(days).all() and np.isfinite(self._months(sample, symbols)).any()
        if has_months and not (self._given or outline.is_book):
            raise outline.refusal("gives only the months of its expiries: add expiry=YYYY-MM-DD")
        is_morning = self._is_morning(sample, symbols, {}, Moments.of_days(days)) == 1
        if (is_saturday(days) & ~is_morning & _are_monthly(days) & (symbols.roots != "")).any():
            self.notes.append("Expiries on a Saturday count as such, though trading ends on Friday")
        if is_morning.any():
            self.notes.append(
                f"Options with morning settlement expire at {self._clock.hours.open:%H:%M}"
            )

    def _title_for_the_rest(self) -> LocatedCell | None:
        """The title with the expiry of the rows that have none, and stand under no heading."""
        if self._given or self._has_own:
            return None
        sections = self._survey.sections
        if has_headings := any(section.expiry for section in sections):
            self.notes.append("The headings between the rows give their expiries")
        if all(section.expiry for section in sections):
            return None
        if (title := self._outline.titles.expiry) is None:
            rows = " for its first rows" if has_headings else ""
            raise self._outline.refusal(
                f"has no column maturity or expiry: add expiry=YYYY-MM-DD{rows}, or name one as in "
                "columns.expiry=NAME, columns.maturity=NAME for years, or columns.days=NAME"
            )
        self.notes.append(f"The expiry is {self._survey.date(title)}, from line {title.line}")
        return title

    def _has_eastern_midnights(self) -> bool:
        """Whether the expiries are Unix times of midnight, on weekdays, in a zone east of UTC."""
        found = [UNIX_TIME.fullmatch(tidy(cell)) for cell in set(self._outline.sample_of("expiry"))]
        times = [int(parts[1]) for parts in found if parts]
        for zone in EASTERN_ZONES if times and "symbol" not in self._outline.columns else ():
            stamps = [datetime.datetime.fromtimestamp(time, ZoneInfo(zone)) for time in times]
            if all(x.time() == MIDNIGHT and x.weekday() <= FRIDAY for x in stamps):
                self.notes.append(
                    f"The expiries are read as dates in {zone}, where they are midnight"
                )
                return True
        return False

    def of_rows(self, run: Run, symbols: Symbols, problems: Problems) -> Moments:
        faults: Problems = {}
        days = own_days(self._values, run.cells, symbols, faults)
        expiries = self._with_times(days, run.cells, symbols)
        if "expiry" not in self._outline.columns and not (self._has_own and self._given):
            expiries = expiries.replaced(np.isnan(days), self._of_headings(run))
        if self._given:
            months, date = self._months(run.cells, symbols), self._given.date
            is_in_month = months == month_count(str(date.year), str(date.month))
            is_open = np.isnan(expiries.day) & (is_in_month | np.isnan(months))
            is_untimed = (expiries.day == self._given.day) & np.isnan(expiries.seconds)
            expiries = expiries.replaced(is_open | is_untimed, self._given)
            faults = {x: text for x, text in faults.items() if np.isnan(months[x])}
            if self._has_own:
                note(faults, expiries.day != self._given.day, f"it does not expire on {date}")
        for index, reason in faults.items():
            problems.setdefault(index, reason)
        is_morning = self._is_morning(run.cells, symbols, problems, expiries) == 1
        return expiries.replaced(is_morning, self._clock.at_the_open(expiries))

    def _with_times(self, days: np.ndarray, cells: Cells, symbols: Symbols) -> Moments:
        columns = self._outline.columns
        if self._is_day_early or not (self._survey.times.get("expiry") or "expiry_time" in columns):
            return Moments.of_days(days + self._is_day_early)
        expiries = moments_of("expiry", days, columns, cells, self._clock)
        # A time in another zone may fall on the day before or after the symbol's.
        is_stamped = np.array(map_distinct(time_of, self._values.cells("expiry", cells)), bool)
        is_off = is_stamped & (np.abs(expiries.day - symbols.expiries) == 1)
        return expiries.replaced(is_off, Moments.of_days(symbols.expiries))

    def _of_headings(self, run: Run) -> Moments:
        def moment(heading: LocatedCell | None) -> Moment:
            if heading is None:
                return Moment(np.nan)
            time = (
                self._clock.hours.open if says_morning(heading.after) else time_after(heading.after)
            )
            return self._clock.moment(self._survey.date(heading), time)

        found = {x: moment(x.expiry or self._title) for x in set(run.sections)}
        return Moments.of(map(found.__getitem__, run.sections))

    def _months(self, cells: Cells, symbols: Symbols) -> np.ndarray:
        """Of the rows that give a month and no day."""
        stated = np.array(map_distinct(month_of, self._values.cells("expiry", cells)), float)
        return np.where(np.isnan(stated) & np.isnan(symbols.expiries), symbols.months, stated)

    def _is_morning(
        self, cells: Cells, symbols: Symbols, problems: Problems, expiries: Moments
    ) -> np.ndarray:
        """1 or 0, by a column that says so, or else the symbol's root, or else a column's."""
        values, columns = self._values, self._outline.columns
        found = values.column("is_morning", cells, problems)
        for key in filter(columns.__contains__, ("expiry_time", "expiry")):
            said = np.array(map_distinct(says_morning, values.cells(key, cells)), float)
            found = np.where(np.isnan(found), said, found)
        if "symbol" in columns:
            by_symbol = map_distinct(settles_in_the_morning, symbols.roots.tolist())
            found = np.where(np.isnan(found) & (symbols.roots != ""), by_symbol, found)
        if "root" in columns:
            roots = values.cells("root", cells)
            by_root = np.array(map_distinct(settles_in_the_morning, roots))
            # As the name of the index, SPX covers the weeklies too, which settle at the close.
            if "root" not in self._outline.bare_name_of("root"):
                is_vix = map_distinct(lambda x: "VIX" in str(x).upper(), roots)
                by_root &= (_are_monthly(expiries.day) | is_vix) & np.isnan(expiries.seconds)
            found = np.where(np.isnan(found), by_root, found)
        return found


def own_days(
    values: ColumnReader, cells: Cells, symbols: Symbols, problems: Problems
) -> np.ndarray:
    """The dates that the rows themselves give, as ordinals."""
    stated = values.column("expiry", cells, problems)
    return np.where(np.isnan(stated), symbols.expiries, stated)


def _are_monthly(days: np.ndarray) -> np.ndarray:
    """Whether each is a month's third Friday, or the Saturday after it."""

    def is_monthly(date: datetime.date) -> bool:
        return (
            date.weekday() in (FRIDAY, FRIDAY + 1)
            and 15 <= date.day - date.weekday() + FRIDAY <= 21
        )

    return np.isin(days, [x for x in np.unique(days[days > 0]) if is_monthly(Moment(x).date)])
