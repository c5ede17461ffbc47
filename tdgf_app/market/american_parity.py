"""The rates and forwards of American quotes, for which put-call parity does not hold.

At the right rate and forward, a call and a put of one strike have the same volatility. So parity
holds again once both have lost the premiums for early exercise which that volatility gives.
"""

import statistics
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from tdgf_app.arrays import Pairs, evenly
from tdgf_app.market.dividends import worth_of
from tdgf_app.market.early_exercise import american_options
from tdgf_app.market.market import Rates, market_through
from tdgf_app.market.parity import Line, robust_slope, smooth_rates
from tdgf_app.market.time_value import deviation_near

# The misfit has another minimum near the rate of plain parity, so the search starts from several.
FIRST_RATES = (0.0, 0.015, 0.035, 0.06, 0.1)
RATES_SEARCHED = (-0.02, 0.4)
ROUGHNESS = 20  # The misfit of all smiles widens the spreads of each by this multiple.
RATE_BUMP, RATE_TOLERANCE, ROUNDS = 0.004, 3e-4, 5
# The strikes that count lie so many standard deviations from the money.
# Puts are exercised nearer to the money at longer maturities, and there a tree is least exact.
LOWEST_SCORE, HIGHEST_SCORES, AT_MATURITIES = -1.0, (1.6, 0.8), (0.1, 0.5)
STRIKES_OF_A_SMILE, ENOUGH_PAIRS = (6, 10), 150  # Many smiles need fewer strikes each.


class NearPairs:
    """The columns of some pairs as arrays. A search reads them too often to ask pandas."""

    def __init__(self, pairs: pd.DataFrame, stated_rates: pd.Series) -> None:
        """`stated_rates` are by smile, and NaN where there is none."""
        keys = ["maturity", "strike", "call", "put", "spread", "market"]
        self.maturity, self.strike, self.call, self.put, self.spread, self.market = (
            pairs[keys].to_numpy(float).T
        )
        self.stated_rate = pairs["smile"].map(stated_rates).to_numpy(float)
        self.smiles = {int(x): rows for x, rows in pairs.groupby("smile").indices.items()}

    def medians(self, values: np.ndarray) -> np.ndarray:
        """For each pair, that of its smile."""
        found = np.empty(len(values))
        for rows in self.smiles.values():
            found[rows] = statistics.median(values[rows].tolist())
        return found

    def misfit(self, residuals: np.ndarray) -> float:
        """Their mean size about each smile's median, over the strike, with outliers cut."""
        sizes = np.abs(residuals - self.medians(residuals)) / self.strike
        return float(np.mean(np.minimum(sizes, np.quantile(sizes, 0.9))))


def near_the_money(pairs: pd.DataFrame, lines: dict[int, Line]) -> pd.DataFrame:
    """Some of each smile's pairs. Far in the money, a price tells little more than its payoff."""
    rows, count = [], int(np.clip(ENOUGH_PAIRS // pairs["smile"].nunique(), *STRIKES_OF_A_SMILE))
    for smile, part in pairs.groupby("smile").indices.items():
        strikes, calls, puts = (pairs[key].to_numpy()[part] for key in ("strike", "call", "put"))
        money = np.abs(strikes - lines[int(smile)].strikes[0]).argmin()
        deviation = (calls + puts)[money] / (0.8 * strikes[money])  # From the straddle.
        scores = np.log(strikes / strikes[money]) / deviation
        highest = np.interp(lines[int(smile)].maturity, AT_MATURITIES, HIGHEST_SCORES)
        is_near = (scores >= LOWEST_SCORE) & (scores <= highest)
        is_near[max(money - 1, 0) : money + 3] = True
        rows.append(part[is_near][evenly(is_near.sum(), count)])
    return pairs.iloc[np.concatenate(rows)].reset_index(drop=True)


@dataclass(frozen=True)
class AmericanParity:
    """A guess for the pairs of one underlying. Each array has an entry for each pair."""

    pairs: NearPairs
    stated_spot: float  # If it is NaN, the forwards tell it.
    dividends: Pairs
    rate: np.ndarray
    forward: np.ndarray
    deviation: np.ndarray

    @staticmethod
    def first(pairs: NearPairs, spot: float, dividends: Pairs) -> "AmericanParity":
        """At the best of a few flat rates. Pairs that have a stated `rate` keep it."""
        forward = pairs.medians(pairs.strike + pairs.call - pairs.put)
        deviation = 0.3 * np.sqrt(pairs.maturity)
        guess, tried = AmericanParity(pairs, spot, dividends, 0 * forward, forward, deviation), []
        for rate in FIRST_RATES if np.isnan(pairs.stated_rate).any() else FIRST_RATES[:2]:
            tried.append(guess := guess.at_rate(rate))
        return min(tried, key=lambda each: each.misfit)

    def with_best_rates(self) -> "AmericanParity":
        guess = self
        for _ in range(ROUNDS):
            rates = smooth_rates(list(guess.lines().values()), self.pairs.maturity)
            if (
                rates is None
                or np.abs(self._unless_stated(rates) - guess.rate).max() < RATE_TOLERANCE
            ):
                break
            guess = guess.at_rate(rates.clip(*RATES_SEARCHED))
        return guess

    def at_rate(self, rate: np.ndarray | float) -> "AmericanParity":
        """With the forwards and volatilities that go with it. The premiums depend on both."""
        return replace(self, rate=self._unless_stated(rate))._improved()._improved()

    def lines(self) -> dict[int, Line]:
        """Without the premiums. A line's discount is the one at which that smile would fit best."""
        bumped = replace(self, rate=self.rate + RATE_BUMP)
        effects = (self._residuals - bumped._residuals) / RATE_BUMP
        strikes, spreads = self.pairs.strike, self.pairs.spread
        differences, found = np.subtract(*self._european), {}
        for smile, rows in self.pairs.smiles.items():
            change, error = np.nan, np.inf
            if len(np.unique(effects[rows])) == len(rows) > 1:
                spread = np.median(spreads[rows] + ROUGHNESS * self.misfit * strikes[rows])
                change, error, _ = robust_slope(effects[rows], self._residuals[rows], spread)
            market, maturity = self.pairs.market[rows[0]], self.pairs.maturity[rows[0]]
            discount = np.exp(-(self.rate[rows[0]] + change) * maturity)
            near = rows[np.abs(np.log(strikes[rows] / self.forward[rows])).argsort()]
            found[smile] = Line(
                int(market), maturity, strikes[near], differences[near], discount, error * maturity
            )
        return found

    @cached_property
    def spot(self) -> float:
        if not np.isnan(self.stated_spot):
            return self.stated_spot
        maturity = self.pairs.maturity
        ends = [maturity.argmin(), maturity.argmax()]
        (near, far), rate = maturity[ends], self.rate[ends]
        cash = worth_of(self.dividends, maturity[ends], rate)
        first, last = (self.forward * self._discount)[ends] + cash
        return float(first * (first / last) ** (near / (far - near)) if far > 2 * near else first)

    @cached_property
    def misfit(self) -> float:
        return self.pairs.misfit(self._residuals)

    @cached_property
    def _discount(self) -> np.ndarray:
        return np.asarray(np.exp(-self.rate * self.pairs.maturity))

    @cached_property
    def _european(self) -> tuple[np.ndarray, np.ndarray]:
        """The prices of the calls and of the puts, without their premiums."""
        maturity, strike = self.pairs.maturity, self.pairs.strike
        rates = Rates(self.rate, self.rate - np.log(self.forward / self.spot) / maturity)
        times, first = np.unique(maturity, return_index=True)
        at_times = Rates._make(x[first] for x in rates)
        market = market_through(times, at_times, self.dividends, self.spot)
        both, is_call = np.tile(np.arange(len(strike)), 2), np.repeat([True, False], len(strike))
        rates, deviation = Rates._make(x[both] for x in rates), self.deviation[both]
        options = american_options(market, self.spot, strike[both], maturity[both], is_call, rates)
        found = (options.values(deviation) - options.european_values(deviation)).reshape(2, -1)
        calls, puts = [self.pairs.call, self.pairs.put] - strike * self._discount * found
        return calls, puts

    @cached_property
    def _residuals(self) -> np.ndarray:
        calls, puts = self._european
        return np.asarray(calls - puts - self._discount * (self.forward - self.pairs.strike))

    def _unless_stated(self, rate: np.ndarray | float) -> np.ndarray:
        return np.where(np.isnan(self.pairs.stated_rate), rate, self.pairs.stated_rate)

    def _improved(self) -> "AmericanParity":
        forward = self.forward + self.pairs.medians(self._residuals / self._discount)
        strike = self.pairs.strike
        out_of_the_money = np.where(strike < forward, *self._european[::-1]) / self._discount
        deviation = deviation_near(
            np.log(forward / strike), out_of_the_money / strike, self.deviation
        )
        return replace(self, forward=forward, deviation=deviation)
