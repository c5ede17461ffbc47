"""The rates and dividends that a user gives beside a quote file. They outrank all that it says."""

from typing import NamedTuple

import numpy as np

from tdgf_app.arrays import Pairs
from tdgf_app.market.dividends import worth_of
from tdgf_app.market.market import Market
from tdgf_app.ranges import RATES


class GivenRates(NamedTuple):
    market: Market = Market()
    # Which of its two rates are given. Dividends settle the yield.
    keys: frozenset[str] = frozenset()

    @property
    def dividends(self) -> Pairs:
        return self.market.dividends

    def exceed(self, spot: np.ndarray, maturity: np.ndarray) -> np.ndarray:
        """Whether the dividends until each maturity leave nothing of the spot."""
        return (worth_of(self.dividends, maturity, 0) >= spot) & (spot > 0)

    def columns(self, maturity: np.ndarray) -> dict[str, np.ndarray]:
        rates = self.market.unchecked_rates(np.nan_to_num(maturity, posinf=0))
        return {key: np.asarray(x) for key, x in zip(RATES, rates, strict=True) if key in self.keys}
