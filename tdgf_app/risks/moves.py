"""Moves of the market, in which every figure of the report is a gain."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tdgf_app.market.clock import DAYS_A_YEAR
from tdgf_app.market.market import Rates

DAY, POINT = 1 / DAYS_A_YEAR, 0.01
LEAST_VOLATILITY = 1e-8  # It stands for zero.
# The ends of the buckets of vega, in years. A month's bucket takes in its longest month.
BUCKETS = {
    "1W": 7 * DAY,
    "1M": 31 * DAY,
    "3M": 92 * DAY,
    "6M": 184 * DAY,
    "1Y": 366 * DAY,
    "2Y": 731 * DAY,
    "5Y": 1827 * DAY,
    "longer": np.inf,
}

# From today's maturities and values of log(forward / strike), to the shift of each volatility.
Shift = Callable[[np.ndarray, np.ndarray], np.ndarray | float]


def parallel(size: np.ndarray | float) -> Shift:
    return lambda maturity, y: size


def bucket_of(maturity: np.ndarray) -> np.ndarray:
    return np.searchsorted(np.array([*BUCKETS.values()]) + 1e-9, maturity)


class Move(NamedTuple):
    """All else is held, such as each strike's implied volatility and each expiry's zero rates."""

    spot: np.ndarray | float = 0.0  # In its logarithm.
    volatility: Shift = parallel(0.0)
    elapsed: float = 0.0  # In years.
    rates: Callable[[np.ndarray], Rates] = lambda maturity: Rates(0 * maturity, 0 * maturity)

    def volatilities(self, held: np.ndarray, maturity: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.asarray(np.maximum(held + self.volatility(maturity, y), LEAST_VOLATILITY))


class Carry(NamedTuple):
    """What makes the forwards and the discounts of some maturities."""

    maturity: np.ndarray
    rate: np.ndarray
    dividend_yield: np.ndarray  # Without the cash dividends.
    cash: (
        np.ndarray
    )  # What those take off the logarithm of the forward. Time does not wear it away.

    @property
    def growth(self) -> np.ndarray:
        """log(forward / spot)"""
        return np.asarray((self.rate - self.dividend_yield) * self.maturity - self.cash)

    @property
    def discount(self) -> np.ndarray:
        return np.asarray(np.exp(-self.rate * self.maturity))

    @property
    def rates(self) -> Rates:
        """With the cash dividends in the yield."""
        return Rates(self.rate, self.dividend_yield + self.cash / self.maturity.clip(min=1e-12))

    def select(self, rows: np.ndarray) -> "Carry":
        return Carry._make(column[rows] for column in self)

    def after(self, move: Move) -> "Carry":
        rate, dividend_yield = map(np.asarray, move.rates(self.maturity))
        maturity = (self.maturity - move.elapsed).clip(min=0)
        return Carry(maturity, self.rate + rate, self.dividend_yield + dividend_yield, self.cash)
