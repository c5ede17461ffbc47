"""The American put."""

from dataclasses import dataclass
from typing import Any

from tdgf_app.contracts.base import Option


@dataclass(frozen=True, kw_only=True)
class AmericanPut(Option):
    kinds = ("put",)
    is_american = True

    def exercise_value(self, rate: Any, dividend_yield: Any, tau: Any, y: Any) -> Any:
        """The interest on the strike, less the dividends of the share."""
        return (rate * tau).expm1() - y.exp() * (dividend_yield * tau).expm1()
