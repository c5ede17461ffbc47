"""American calls and puts."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from tdgf_app.contracts.base import EUROPEAN, Option
from tdgf_app.contracts.european import European
from tdgf_app.market.market import Market

if TYPE_CHECKING:
    from torch import Tensor


@dataclass(frozen=True, kw_only=True)
class American(Option):
    """It can be exercised at any time. Its European companion is a floor under its price."""

    def companions(self) -> dict[str, Option]:
        return {EUROPEAN: European(maturity=self.maturity)}

    def exercise_value(
        self, rate: Tensor | float, dividend_yield: Tensor | float, tau: Tensor, y: Tensor
    ) -> Tensor:
        interest = (rate * tau).expm1() - y.exp() * (dividend_yield * tau).expm1()
        return interest if self.side > 0 else y.expm1() - interest

    def bounds(
        self, rate: Tensor | float, dividend_yield: Tensor | float, tau: Tensor, y: Tensor
    ) -> tuple[Tensor, Tensor]:
        lowest, highest = super().bounds(rate, dividend_yield, tau, y)
        exercise = self.exercise_value(rate, dividend_yield, tau, y)
        most = (rate * tau).expm1() if self.side > 0 else highest * (dividend_yield * tau).expm1()
        return lowest.where(lowest >= exercise, exercise), highest + most.clamp(min=0)

    def earnings(self, market: Market, tau: Tensor, y: Tensor) -> Tensor:
        """What a year of having exercised brings: interest against dividends."""
        dividends = market.dividend_yield * (y + market.dividend_yield * tau).exp()
        return self.side * (market.rate * (market.rate * tau).exp() - dividends)


@dataclass(frozen=True, kw_only=True)
class AmericanPut(American):
    kinds = ("put",)
    title = "American puts"
    side = 1


@dataclass(frozen=True, kw_only=True)
class AmericanCall(American):
    kinds = ("call",)
    title = "American calls"
    side = -1


def put_rates(market: Market, side: int) -> tuple[float, float]:
    """A call is a put in which the rate and the yield, and the spot and the strike, swap places."""
    rate, dividend_yield = market.rate, market.dividend_yield
    return (rate, dividend_yield) if side > 0 else (dividend_yield, rate)


def is_ever_exercised(market: Market, side: int) -> bool:
    received, lost = put_rates(market, side)
    return received > 0 or lost < received


def break_even(market: Market, side: int) -> float | None:
    """The log(spot / strike) in the money at which interest and dividends cancel, if there is one.

    An exercise boundary starts there.
    """
    received, lost = put_rates(market, side)
    return side * math.log(received / lost) if 0 < received * lost < lost**2 else None
