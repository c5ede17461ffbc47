"""What American calls and puts share."""

import math
from dataclasses import dataclass
from typing import Any

from tdgf_app.contracts.base import EUROPEAN, Option
from tdgf_app.contracts.european import European
from tdgf_app.models.base import Model


@dataclass(frozen=True, kw_only=True)
class American(Option):
    """Its European twin is a floor under its price."""

    is_american = True

    def companions(self) -> dict[str, Option]:
        return {EUROPEAN: European(maturity=self.maturity)}

    def exercise_value(self, rate: Any, dividend_yield: Any, tau: Any, y: Any) -> Any:
        interest = (rate * tau).expm1() - y.exp() * (dividend_yield * tau).expm1()
        return interest if self.side > 0 else y.expm1() - interest

    def bounds(self, rate: Any, dividend_yield: Any, tau: Any, y: Any) -> tuple[Any, Any]:
        lowest, highest = super().bounds(rate, dividend_yield, tau, y)
        exercise = self.exercise_value(rate, dividend_yield, tau, y)
        most = (rate * tau).expm1() if self.side > 0 else highest * (dividend_yield * tau).expm1()
        return lowest.where(lowest >= exercise, exercise), highest + most.clamp(min=0)

    def earnings(self, model: Model, tau: Any, y: Any) -> Any:
        """What a year of having exercised brings: interest against dividends."""
        dividends = model.dividend_yield * (y + model.dividend_yield * tau).exp()
        return self.side * (model.rate * (model.rate * tau).exp() - dividends)


def put_rates(model: Model, side: int) -> tuple[float, float]:
    """A call is a put in which the rate and the yield, and the spot and the strike, swap places."""
    return (model.rate, model.dividend_yield) if side > 0 else (model.dividend_yield, model.rate)


def is_ever_exercised(model: Model, side: int) -> bool:
    received, lost = put_rates(model, side)
    return received > 0 or lost < received


def break_even(model: Model, side: int) -> float | None:
    """The log(spot / strike) in the money at which interest and dividends cancel, if there is one.

    An exercise boundary starts there.
    """
    received, lost = put_rates(model, side)
    return side * math.log(received / lost) if 0 < received * lost < lost**2 else None
