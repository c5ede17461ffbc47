"""Finds regular cash dividends in American quotes, whose early exercise depends on the dates."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tdgf_app.market.american_parity import AmericanParity

DAY = 1 / 365
PERIODS = (91 * DAY, 182 * DAY, 365 * DAY)
SMALLEST_SHARE = 1.5e-3  # Of the spot. A smaller dividend might as well be a yield.
MOST_CALENDARS = 10
FIRST_SHIFT, NARROWING = 0.1, 0.6  # Of the period, and then of the shift before.
CLEARLY_BETTER, HOPELESS = 0.7, 2  # Multiples of the misfit with a yield.


class Calendar(NamedTuple):
    first: float
    period: float

    def ex_dates(self, until: float) -> np.ndarray:
        return np.arange(self.first % self.period or self.period, until + DAY / 2, self.period)


def with_regular_dividends(even: AmericanParity) -> AmericanParity:
    """If some explain the quotes clearly better than the yield that is paid `even`ly."""
    tried = {calendar: _on(calendar, even) for calendar in _likely_calendars(even)}
    if not tried:
        return even
    calendar = min(tried, key=lambda each: tried[each].misfit)
    best = tried[calendar].with_best_rates()
    if best.misfit > HOPELESS * even.misfit:
        return even
    shift = FIRST_SHIFT * calendar.period
    while shift > DAY:
        near = (calendar._replace(first=calendar.first + x * shift) for x in (0, -1, 1))
        tried = {each: _on(each, best) for each in near}
        calendar = min(tried, key=lambda each: tried[each].misfit)
        best, shift = tried[calendar].with_best_rates(), shift * NARROWING
    return best if best.misfit < CLEARLY_BETTER * even.misfit else even


def _likely_calendars(guess: AmericanParity) -> list[Calendar]:
    """By the forwards alone, which errors in the rate and in an unknown spot tilt and shift."""
    maturity, paid = _paid(guess)
    weights, misfits = 1 / (0.2 + maturity), {}
    errors = [maturity, maturity**0] if np.isnan(guess.stated_spot) else [maturity]
    for period in PERIODS:
        for first in np.arange(3.5 * DAY, min(period, maturity[-1]), 7 * DAY):
            counts = Calendar(first, period).ex_dates(maturity[-1]).searchsorted(maturity)
            terms = np.column_stack([counts, *errors]) * weights[:, None]
            sizes = np.linalg.lstsq(terms, paid * weights)[0]
            if sizes[0] > SMALLEST_SHARE:
                misfits[Calendar(first, period)] = np.linalg.norm(terms @ sizes - paid * weights)
    return sorted(misfits, key=misfits.__getitem__)[:MOST_CALENDARS]


def _paid(guess: AmericanParity) -> tuple[np.ndarray, np.ndarray]:
    """Each maturity, and its yield times the years at the rate of the last, which is the surest.

    A stated spot counts as the forward of the maturity 0.
    """
    maturity, first = np.unique(guess.pairs.maturity, return_index=True)
    paid = guess.rate[first[-1]] * maturity - np.log(guess.forward[first] / guess.spot)
    if np.isnan(guess.stated_spot):
        return maturity, paid
    return np.append(0, maturity), np.append(0, paid)


def _on(calendar: Calendar, guess: AmericanParity) -> AmericanParity:
    """With equal dividends, which make up all that is paid between the first and last maturity."""
    maturity, paid = _paid(guess)
    dates, rate = calendar.ex_dates(maturity[-1]), guess.rate[guess.pairs.maturity.argmax()]
    worth, between = guess.spot * np.exp(-paid), dates[dates > maturity[0]]
    amount = max(worth[0] - worth[-1], 0) / max(np.exp(-rate * between).sum(), 0.5)
    dividends = tuple((date, float(amount)) for date in dates.tolist())
    return replace(guess, dividends=dividends).at_rate(rate)
