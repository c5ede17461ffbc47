"""Each row's time to expiry, from whichever times and dates a file has."""

import datetime

import numpy as np

from tdgf_app.errors import InputError
from tdgf_app.faults import Problems, note
from tdgf_app.io.cells.block import Cells
from tdgf_app.io.cells.dates import DAYS_A_YEAR
from tdgf_app.io.cells.symbols import Symbols
from tdgf_app.io.cells.text import excerpt
from tdgf_app.io.rows.body import Run
from tdgf_app.io.rows.names import UNAMBIGUOUS_NAMES
from tdgf_app.io.rows.outline import Outline
from tdgf_app.io.rows.today import ValuationDate, given_date
from tdgf_app.io.rows.values import ColumnReader
from tdgf_app.ranges import MATURITY

# Calendar days for each unit of a time column. Trading days and business years lie within.
DAYS_PER_UNIT = {"maturity": (0.7 * DAYS_A_YEAR, 1.5 * DAYS_A_YEAR), "days": (0.5, 2.0)}


class MaturityReader:
    """`key` is the column that gives the maturity, or "expiry" if dates do."""

    def __init__(self, outline: Outline, values: ColumnReader) -> None:
        self._outline, self._values, self._survey = outline, values, values.survey
        hints = outline.hints
        self.notes: list[str] = []
        self._valuation_date = ValuationDate(outline, self._survey)
        self._given_expiry = given_date("expiry", hints.expiry, hints.date_order)
        self.key = self._time_key()
        if self.key == "expiry":
            self._fallback = self._common_expiry()
            self._today, notes = self._valuation_date.required()
            self.notes += notes
        elif self._given_expiry:
            self.notes.append(
                f"expiry= is not used, since the file has {outline.describe(self.key)}"
            )

    def today(self) -> datetime.date:
        if self.key == "expiry":
            return self._today
        if day := self._valuation_date.if_known():
            return day
        raise InputError("rates or dividends with dates need valuation_date=YYYY-MM-DD")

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
                if is_named and self._valuation_date.given
                else self._key_if_unit_fits("maturity")
            )
        # Vendors count days in several ways, so dates are better where there are any.
        if "days" in keys and not (keys & {"expiry", "symbol"} and self._valuation_date.if_known()):
            return self._key_if_unit_fits("days")
        return "expiry"

    def _common_expiry(self) -> datetime.date | None:
        """Returns the expiry of the rows that have none of their own."""
        outline = self._outline
        if self._given_expiry or outline.columns.keys() & {"expiry", "symbol"}:
            return self._given_expiry
        has_headings = any(section.expiry for section in self._survey.sections)
        if has_headings:
            self.notes.append("The headings between the rows give their expiries")
        if all(section.expiry for section in self._survey.sections):
            return None
        if (title := outline.titles.expiry) is None:
            rows = " for its first rows" if has_headings else ""
            raise outline.refusal(
                f"has no column maturity or expiry: add expiry=YYYY-MM-DD{rows}, or name one as in "
                "columns.expiry=NAME, columns.maturity=NAME for years, or columns.days=NAME"
            )
        self.notes.append(f"The expiry is {self._survey.date(title)}, from line {title.line}")
        return self._survey.date(title)

    def _key_if_unit_fits(self, key: str) -> str:
        """Returns `key` if the dates agree with its unit, or "expiry" if they should replace it."""
        outline = self._outline
        stated = self._values.of_sample(key) * (DAYS_A_YEAR if key == "days" else 1)
        stated[~np.isfinite(stated)] = np.nan
        if key in outline.hints.columns or np.isnan(stated).all():
            return key
        today, unit = self._valuation_date.if_known(), "days" if key == "days" else "years"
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

    def _days_for_each_unit(self, stated: np.ndarray, today: datetime.date | None) -> float | None:
        sample = self._survey.sample
        try:
            expiries = self._own_expiries(sample, self._values.symbols(sample), {})
        except InputError:  # Dates that are ambiguous prove nothing.
            return None
        known = np.isfinite(expiries + stated)
        if not known.any():
            return None
        expiries, stated = expiries[known], stated[known]
        if today and expiries.min() >= today.toordinal():
            days = expiries - today.toordinal()
        else:
            days, stated = expiries - expiries.min(), stated - stated[expiries.argmin()]
        # Over a few days, the hour and the weekend are too large a part.
        apart = (days >= 5) & (stated != 0)
        return float(np.median(days[apart] / stated[apart])) if apart.any() else None

    def _own_expiries(self, cells: Cells, symbols: Symbols, problems: Problems) -> np.ndarray:
        stated = self._values.column("expiry", cells, problems)
        return np.where(np.isnan(stated), symbols.expiries, stated)

    def maturities(self, run: Run, symbols: Symbols, problems: Problems) -> np.ndarray:
        if self._valuation_date.key and self._valuation_date.given:
            days = self._values.column(self._valuation_date.key, run.cells, problems)
            note(
                problems,
                days != self._valuation_date.given.toordinal(),
                f"it is not a quote of {self._valuation_date.given}",
            )
        if self.key != "expiry":
            return self._values.column(self.key, run.cells, problems)
        expiries = self._own_expiries(run.cells, symbols, problems)
        if self._outline.columns.keys().isdisjoint({"expiry", "symbol"}):
            headings = {x.expiry for x in set(run.sections)}
            dates = {x: self._survey.date(x) if x else self._fallback for x in headings}
            ordinals = {x: date.toordinal() if date else np.nan for x, date in dates.items()}
            expiries = np.array([ordinals[x.expiry] for x in run.sections], dtype=float)
        elif self._fallback:
            expiries = np.nan_to_num(expiries, nan=self._fallback.toordinal())
            is_other = expiries != self._fallback.toordinal()
            note(problems, is_other, f"it does not expire on {self._fallback}")
        column = self._outline.columns.get("expiry")
        for index in np.flatnonzero(expiries < self._today.toordinal()).tolist():
            cell = run.cells[column.position][index] if column else None
            cell = cell or datetime.date.fromordinal(int(expiries[index]))
            reason = f"expiry {excerpt(cell)} is before the valuation date {self._today}"
            problems.setdefault(index, reason)
        return (expiries - self._today.toordinal()) / DAYS_A_YEAR
