"""What early exercise adds to a price under Black–Scholes, on any rates and dividends.

It takes the smoothed binomial tree of Broadie and Detemple. Values are carried to the expiry and
have the strike 1, `y` is log(forward / strike), and a deviation is σ√τ.
"""

from typing import NamedTuple

import numpy as np

from tdgf_app.arrays import Pairs, SameArray
from tdgf_app.market.dividends import is_paid
from tdgf_app.market.market import Market, Rates
from tdgf_app.market.time_value import intrinsic_of, time_value_of, vega_of

STEPS = 48  # Extrapolated with half as many, a volatility is right to a few basis points.
REACH = 4  # Standard deviations. An option that is not exercised within them needs no tree.
NEAR_THE_STRIKE = 6  # Jumps. A node further away has no time value left in the last step.
MOST_ROUNDS, TOLERANCE = 12, 1e-3  # Of the secant method, whose last step is far more exact.
# Near to its exercise, a price tells no volatility. It needs this share of the European vega, and
# must exceed the payoff by this share of the deviation.
LEAST_VEGA, LEAST_EXCESS = 0.6, 0.003
ROWS_AT_ONCE = 500  # So that a tree stays in the processor's cache.


def rolled_back(
    forwards: SameArray, calls: SameArray, interest: SameArray, dividends: SameArray
) -> SameArray:
    """American puts plus the forward. Each argument has a column for each option.

    The first two hold the nodes one step before the expiry, where up and down are equally likely.
    Row k of the others is what the strike and the share earn over the last k + 1 steps.
    """
    shrinking = (forwards[0] / forwards[1] + 1) / 2
    for step in range(len(interest)):
        if step:
            forwards, calls = forwards[1:] * shrinking, (calls[1:] + calls[:-1]) * 0.5
        calls = calls.clip(min=interest[step] - forwards * dividends[step])
    return calls[0]


class AmericanOptions(NamedTuple):
    """With what the strike and the share earn from each date of their trees to the expiry."""

    y: np.ndarray
    is_call: np.ndarray
    interest: np.ndarray  # (dates, options). Cash dividends are certain, so they come off this.
    dividends: np.ndarray  # As shares of the forward.

    def select(self, rows: np.ndarray) -> "AmericanOptions":
        return AmericanOptions._make(x[..., rows] for x in self)

    @property
    def exercise_value(self) -> np.ndarray:
        """Today."""
        calls = np.exp(self.y) * (1 + self.dividends[-1]) - (1 + self.interest[-1])
        return np.where(self.is_call, calls, -calls)

    def european_values(self, deviation: np.ndarray) -> np.ndarray:
        return np.asarray(time_value_of(self.y, deviation) + intrinsic_of(self.y, self.is_call))

    def values(self, deviation: np.ndarray) -> np.ndarray:
        # A call is a put on cash, with the share as the unit.
        y, is_call, *earned = self
        interest, dividends = (np.where(is_call, *pair) for pair in (earned[::-1], earned))
        mirrored, premiums = np.where(is_call, -y, y), np.zeros(len(y))
        reach = np.exp(mirrored + np.outer([-REACH, REACH], deviation))
        rows = np.flatnonzero((interest[:, None] > reach * dividends[:, None]).any((0, 1)))
        for some in np.array_split(rows, len(rows) // ROWS_AT_ONCE + 1):
            (fine, is_exercised), (coarse, _) = (
                _premiums(mirrored[some], deviation[some], interest[at, some], dividends[at, some])
                for at in (slice(STEPS), slice(STEPS, None))
            )
            premiums[some] = np.where(is_exercised, 0, 2 * fine - coarse).clip(min=0)
        held = self.european_values(deviation) + premiums * np.where(is_call, np.exp(y), 1)
        return np.maximum(held, self.exercise_value)

    def deviations(self, values: np.ndarray, european: np.ndarray) -> np.ndarray:
        """At which they have these values, or NaN. The `european` ones ignore early exercise."""
        found = np.full(len(values), np.nan)
        rows = np.flatnonzero(
            (values > self.exercise_value + LEAST_EXCESS * european) & (european > 0)
        )
        deviation, before = european[rows], None
        for _ in range(MOST_ROUNDS):
            excess = self.select(rows).values(deviation) - values[rows]
            slope = vega = vega_of(self.y[rows], deviation)
            if before is not None:
                secant = (excess - before[1]) / (deviation - before[0])
                slope = secant.clip(min=1e-3 * vega)
            step = (excess / slope).clip(-deviation, deviation / 2)
            is_open = np.abs(step) > TOLERANCE * deviation
            is_solved = ~is_open & (slope > LEAST_VEGA * vega)
            found[rows[is_solved]] = (deviation - step)[is_solved]
            if not is_open.any():
                break
            rows, before = rows[is_open], (deviation[is_open], excess[is_open])
            deviation = (deviation - step)[is_open]
        return found


def american_options(
    market: Market,
    spot: np.ndarray | float,
    strike: np.ndarray,
    maturity: np.ndarray,
    is_call: np.ndarray,
    rates: Rates,
) -> AmericanOptions:
    """The `market` tells when interest and dividends are paid, and their own `rates` how much."""
    distinct, place = np.unique(maturity, return_inverse=True)
    dates = np.vstack([_dates(market.dividends, distinct, steps) for steps in (STEPS, STEPS // 2)])
    left = distinct - dates
    shapes = market.unchecked_rates(left, dates)
    own = rates.without_cash(market.dividends, maturity, spot)
    interest, dividends = (
        np.expm1(((shape - shape[-1])[:, place] + rate) * left[:, place])
        for shape, rate in zip(shapes, own, strict=True)
    )
    if market.dividends:
        times, amounts = np.array(market.dividends).T[..., None]
        worth = amounts * np.exp(rates.rate * (maturity - times)) * is_paid(times, maturity)
        from_each_on = np.vstack([worth[::-1].cumsum(0)[::-1], 0 * strike]) / strike
        # On the ex-date itself, a call is exercised just before the drop and a put just after.
        of_calls, of_puts = (
            times[:, 0].searchsorted(dates),
            times[:, 0].searchsorted(dates, "right"),
        )
        upcoming = np.where(is_call, of_calls[:, place], of_puts[:, place])
        interest -= np.take_along_axis(from_each_on, upcoming, 0)
    y = np.log(spot / strike) + (rates.rate - rates.dividend_yield) * maturity
    return AmericanOptions(y, is_call, interest, dividends)


def _dates(dividends: Pairs, maturity: np.ndarray, steps: int) -> np.ndarray:
    """From the last one back to today. The one nearest to an ex-date moves onto it."""
    dates = np.outer(np.arange(steps)[::-1] / steps, maturity)
    for time, _ in dividends:
        columns = np.flatnonzero(is_paid(time, maturity))
        step = np.rint(steps * time / maturity[columns]).astype(int).clip(1, steps - 1)
        dates[steps - 1 - step, columns] = time
    return dates


def _premiums(
    y: np.ndarray, deviation: np.ndarray, interest: np.ndarray, dividends: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Of puts, and whether each is exercised at once.

    The tree's own European value comes off, and most of its error with it.
    """
    from scipy.special import comb

    steps = len(interest)
    jump, ups = deviation / steps**0.5, np.arange(steps)
    nodes = y + np.outer(2 * ups + 1 - steps, jump) - (steps - 1) * np.log(np.cosh(jump))
    forwards, chances = np.exp(nodes), comb(steps - 1, ups) / 2 ** (steps - 1)
    calls, is_near = (forwards - 1).clip(min=0), np.abs(nodes) < NEAR_THE_STRIKE * jump
    calls[is_near] += time_value_of(nodes[is_near], jump[is_near.nonzero()[1]])
    american = rolled_back(forwards, calls, interest, dividends)
    return american - chances @ calls, american < interest[-1] - np.exp(y) * dividends[-1] + 1e-12
