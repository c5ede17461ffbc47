"""What `value` returns."""

import math
from dataclasses import dataclass, field

import numpy as np

from tdgf_app.pricing.dated.greeks import Greeks
from tdgf_app.pricing.dated.valuation import Valuation

REACH = 2  # In standard errors, of the two bounds.


@dataclass(frozen=True)
class Value:
    """Today's value of a contract, in the currency of its cash flows."""

    price: float
    standard_error: float  # The root of the sum of the squared `errors`.
    lower: float  # The true price lies between these two about 19 times in 20.
    upper: float
    errors: dict[str, float] = field(repr=False)  # By their causes.
    statistics: dict[str, np.ndarray] = field(repr=False)  # The means of the contract's own.
    paths: int = field(repr=False)
    _greeks: Greeks = field(repr=False, compare=False)
    _index: int = field(repr=False, compare=False)

    @staticmethod
    def of(valuation: Valuation, index: int) -> "Value":
        price, gap = valuation.price(index), valuation.shortfalls[index]
        error = price._replace(exercise=0).error
        above = gap.mean + REACH * math.hypot(error, gap.error) if gap else REACH * error
        return Value(
            price=price.mean,
            standard_error=price.error,
            lower=price.mean - REACH * error,
            upper=price.mean + above,
            errors=price.errors,
            statistics=valuation.statistics(index),
            paths=valuation.paths,
            _greeks=valuation.greeks,
            _index=index,
        )

    def greeks(self) -> dict[str, float]:
        """`delta`, `gamma` and `vega`, as a pricer has them, and `delta_standard_error` and so on.

        They take several times as long as the price, once.
        """
        found = self._greeks.of_deals[self._index]
        errors = {f"{name}_standard_error": x.error for name, x in found.items()}
        return {name: x.mean for name, x in found.items()} | errors
