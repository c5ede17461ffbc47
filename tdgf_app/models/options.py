"""The contracts that a run is trained for.

The solver always works with an undiscounted call of strike 1. For a put, that is the put plus the
forward, which solves the same equation.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

from tdgf_app.models.base import Checked, parameter
from tdgf_app.ranges import MATURITY


@dataclass(frozen=True, kw_only=True)
class Option(Checked):
    """A contract, for all maturities up to `maturity` years."""

    maturity: float = parameter(1.0, MATURITY)

    kinds: ClassVar[tuple[str, ...]]
    is_american: ClassVar[bool] = False
    # Those of the model that may differ between training and pricing.
    free_parameters: ClassVar[tuple[str, ...]] = ()

    def exercise_value(self, rate: Any, dividend_yield: Any, tau: Any, y: Any) -> Any:
        """What the call is worth on exercise before expiry, for tensors. None if there is none."""
        return None


@dataclass(frozen=True, kw_only=True)
class European(Option):
    """One run serves calls and puts, at any rate and dividend yield."""

    kinds = ("call", "put")
    free_parameters = ("rate", "dividend_yield")


@dataclass(frozen=True, kw_only=True)
class AmericanPut(Option):
    kinds = ("put",)
    is_american = True

    def exercise_value(self, rate: Any, dividend_yield: Any, tau: Any, y: Any) -> Any:
        """The interest on the strike, less the dividends of the share."""
        return (rate * tau).expm1() - y.exp() * (dividend_yield * tau).expm1()
