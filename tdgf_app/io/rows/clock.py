"""Each row's time to expiry, from whichever times and dates a file has."""

import datetime

import numpy as np

from tdgf_app.errors import InputError
from tdgf_app.faults import Problems
from tdgf_app.io.cells.symbols import Symbols
from tdgf_app.io.cells.text import excerpt
from tdgf_app.io.rows.body import Run
from tdgf_app.io.rows.expiries import ExpiryReader, own_days
from tdgf_app.io.rows.names import UNAMBIGUOUS_NAMES
from tdgf_app.io.rows.outline import Outline
from tdgf_app.io.rows.today import ValuationTime, given_moment
from tdgf_app.io.rows.values import ColumnReader
from tdgf_app.market.clock import DAYS_A_YEAR, Clock, Moment, Moments
from tdgf_app.ranges import MATURITY

# Calendar days for each unit of a time column. Trading days and business years lie within.
DAYS_PER_UNIT = {"maturity": (0.7 * DAYS_A_YEAR, 1.5 * DAYS_A_YEAR), "days": (0.5, 2.0)}
LAST_DAY = (
    "it expires today, and without a time of day that counts as expired: add the time, as in "
    "valuation_date=YYYY-MM-DDT10:30"
)


class MaturityReader:
    """`key` is the column that gives the maturity, or "expiry" if dates do."""

    def __init__(self, outline: Outline, values: ColumnReader) -> None:
        self._outline, self._values, self._survey = outline, values, values.survey
        self._clock, hints = Clock(outline.hours), outline.hints
        self.notes: list[str] = []
        self._valuation = ValuationTime(outline, values, self._clock)
        self.now = self._valuation.if_known()
        self.earliest = self._valuation.earliest()
        self.key = self._time_key()
        if self.key == "expiry":
            self._expiries = ExpiryReader(outline, values, self._clock, self.now)
            self.notes += self._valuation.notes()
            self._expiries.check_sample()
            self.notes += self._expiries.notes
            if self._survey.times.get("valuation_date") or (self.now and self.now.has_time):
                self.notes.append(self._clock.convention)
        elif given_moment("expiry", hints.expiry, hints.date_order, self._clock):
            self.notes.append(
                f"expiry= is not used, since the file has {outline.describe(self.key)}"
            )

    def years_until(self, date: datetime.date) -> float:
        """The maturity of an option that expires then. It is zero up to the valuation date."""
        if not self.now:
            raise InputError("rates or dividends with dates need valuation_date=YYYY-MM-DD")
        (years,) = self._clock.years(self.now, Moments.of([Moment(date.toordinal())]))
        return float(years) if date > self.now.date else 0.0

    def _time_key(self) -> str:
        keys = self._outline.columns.keys()
        if "maturity" in keys:
            # An expiry beside a maturity counts only once the user has named the day.
            is_named = "expiry" in keys and (
                not self._outline.is_book
                or self._outline.bare_name_of("expiry") in UNAMBIGUOUS_NAMES["expiry"]
            )
            return (
                "expiry"
                if is_named and self._valuation.given
                else self._key_if_unit_fits("maturity")
            )
        # Vendors count days in several ways, so dates are better where there are any.
        if "days" in keys and not (keys & {"expiry", "symbol"} and self.now):
            return self._key_if_unit_fits("days")
        has_dates = keys & {"expiry", "symbol"} or self._outline.hints.expiry
        return "expiry" if has_dates or not self._outline.contract_columns else "maturity"

    def _key_if_unit_fits(self, key: str) -> str:
        """Returns `key` if the dates agree with its unit, or "expiry" if they should replace it."""
        outline = self._outline
        stated = self._values.of_sample(key) * (DAYS_A_YEAR if key == "days" else 1)
        stated[~np.isfinite(stated)] = np.nan
        if key in outline.hints.columns or np.isnan(stated).all():
            return key
        today, unit = self.now, "days" if key == "days" else "years"
        measured = self._days_for_each_unit(stated, today)
        low, high = DAYS_PER_UNIT[key]
        if measured is None:
            known = stated[~np.isnan(stated)]
            # One absurd maturity among fractions is a bad row, and among whole numbers a sign.
            typical = known.max() if (known % 1 == 0).all() else np.median(known)
            if key == "maturity" and typical > MATURITY.high:
                raise outline.refusal(
                    f"has times of up to {np.nanmax(stated):g} in {outline.describe(key)}, which "
                    "are no years. If they are days, add "
                    f"columns.days={outline.heading(key)}"
                )
            return key
        if low <= measured <= high:
            return key
        # Only a shorter unit is a likely mistake. If not, the dates may mean something else.
        if key == "maturity" and not (measured < low and np.nanmedian(stated) >= 1):
            self.notes.append(f"The dates do not agree with {outline.describe(key)}, which counts")
            return key
        if today is None:
            raise outline.refusal(
                f"has expiry dates by which {outline.describe(key)} is not in {unit}: add "
                f"valuation_date=YYYY-MM-DD and columns.{key}=none to go by the dates, or "
                f"columns.days={outline.heading(key)} if it is in days"
            )
        self.notes.append(
            f"The dates count, since by them {outline.describe(key)} is not in {unit}"
        )
        return "expiry"

    def _days_for_each_unit(self, stated: np.ndarray, today: Moment | None) -> float | None:
        sample = self._survey.sample
        try:
            expiries = own_days(self._values, sample, self._values.symbols(sample), {})
        except InputError:  # Dates that are ambiguous prove nothing.
            return None
        known = np.isfinite(expiries + stated)
        if not known.any():
            return None
        expiries, stated = expiries[known], stated[known]
        if today and expiries.min() >= today.day:
            days = expiries - today.day
        else:
            days, stated = expiries - expiries.min(), stated - stated[expiries.argmin()]
        # Over a few days, the hour and the weekend are too large a part.
        apart = (days >= 5) & (stated != 0)
        return float(np.median(days[apart] / stated[apart])) if apart.any() else None

    def of_rows(self, run: Run, symbols: Symbols, problems: Problems) -> dict[str, np.ndarray]:
        """The `maturity`, and `is_last_day` for those that are zero for want of a time of day."""
        self._valuation.note_other_days(run.cells, problems)
        if self.key != "expiry":
            years = self._values.column(self.key, run.cells, problems)
            return {"maturity": years, "is_last_day": np.zeros(len(years), bool)}
        expiries = self._expiries.of_rows(run, symbols, problems)
        now = self._valuation.of_rows(run.cells, problems)
        today, cells = now.day + 0 * expiries.day, self._values.cells("expiry", run.cells)
        for index in np.flatnonzero(expiries.day < today).tolist():
            expiry = excerpt(cells[index] or Moment(expiries.day[index]))
            problems.setdefault(
                index, f"expiry {expiry} is before the valuation date {Moment(today[index])}"
            )
        years = self._clock.years(now, expiries)
        return {"maturity": years, "is_last_day": (years == 0) & np.isnan(now.seconds)}
