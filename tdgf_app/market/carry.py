"""A row's rate and dividend yield, from whichever of them, its forward and its discount it has."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from tdgf_app.market.rates import TermRates, rates_at


class Rates(NamedTuple):
    rate: Any
    dividend_yield: Any


class Defaults(NamedTuple):
    """For rows that have neither a rate nor a yield of their own."""

    rate: float = 0.0
    dividend_yield: float = 0.0
    term_rates: TermRates = MappingProxyType({})  # These come first.

    def shown(self, key: str) -> Any:
        return "the fit's, by maturity" if key in self.term_rates else getattr(self, key)


def row_rates(values: Mapping[str, Any], defaults: Defaults) -> Rates:
    """`values` are columns of a table, NaN where blank. A forward or a discount comes first."""
    maturity = np.asarray(values["maturity"])
    assumed = defaults._asdict() | rates_at(defaults.term_rates, maturity)

    def settled(key: str, implied: np.ndarray) -> np.ndarray:
        stated = np.asarray(values[key])
        stated = np.where(np.isnan(stated), assumed[key], stated)
        return np.where(np.isfinite(implied), implied, stated)

    with np.errstate(all="ignore"):
        rate = settled("rate", np.asarray(-np.log(values["discount"]) / maturity))
        carry = np.asarray(np.log(values["forward"] / values["spot"]) / maturity)
        return Rates(rate, settled("dividend_yield", rate - carry))


def given_keys(columns: Mapping[str, Any]) -> set[str]:
    """Which of the rate and the dividend yield a file settles, in one way or another."""
    either = {"rate": "discount", "dividend_yield": "forward"}
    return {key for key, other in either.items() if key in columns or other in columns}
