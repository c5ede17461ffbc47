"""The four-factor model of Guyon and Lekeufack (Volatility is (mostly) path-dependent, 2023)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from tdgf_app.models.coefficients import Coefficients
from tdgf_app.models.diffusion import Diffusion
from tdgf_app.ranges import POSITIVE, VARIANCE, VOLATILITY, Range, parameter

if TYPE_CHECKING:
    from torch import Tensor

ANY, SHARE = Range(-10, 10), Range(0, 1)


@dataclass(frozen=True, kw_only=True)
class PathDependent(Diffusion):
    """σ = base + trend_effect · R₁ + activity_effect · √R₂, on the spot's own Brownian motion.

    The trend R₁ mixes a fast and a slow average of past returns, and the activity R₂ two of their
    squares. Those four are the states. σ bends smoothly so as to stay from `floor` to `cap`.
    """

    base: float = parameter(0.04, ANY)
    trend_effect: float = parameter(-0.13, ANY)
    activity_effect: float = parameter(0.65, Range(0, 1))
    fast_trend_speed: float = parameter(55.0, POSITIVE)
    slow_trend_speed: float = parameter(10.0, POSITIVE)
    slow_trend_share: float = parameter(0.25, SHARE)
    fast_activity_speed: float = parameter(20.0, POSITIVE)
    slow_activity_speed: float = parameter(3.0, POSITIVE)
    slow_activity_share: float = parameter(0.5, SHARE)
    fast_trend: float = parameter(0.1, ANY)  # These four are the states at inception.
    slow_trend: float = parameter(0.1, ANY)
    fast_activity: float = parameter(0.03, VARIANCE)
    slow_activity: float = parameter(0.03, VARIANCE)
    floor: float = parameter(0.03, VOLATILITY)
    cap: float = parameter(1.5, VOLATILITY)

    lowest = (None, None, 0.0, 0.0)

    def start(self) -> list[float]:
        return [self.fast_trend, self.slow_trend, self.fast_activity, self.slow_activity]

    def coefficients(self, time: Tensor, state: Sequence[Tensor]) -> Coefficients:
        from torch.nn.functional import softplus

        fast_trend, slow_trend, fast_activity, slow_activity = state
        trend = fast_trend + self.slow_trend_share * (slow_trend - fast_trend)
        activity = fast_activity + self.slow_activity_share * (slow_activity - fast_activity)
        volatility = self.base + self.trend_effect * trend + self.activity_effect * activity.sqrt()
        volatility = self.floor * (1 + softplus(volatility / self.floor - 1))
        volatility = self.cap * (volatility / self.cap).tanh()
        return Coefficients(
            drift=[
                -self.fast_trend_speed * fast_trend,
                -self.slow_trend_speed * slow_trend,
                self.fast_activity_speed * (volatility**2 - fast_activity),
                self.slow_activity_speed * (volatility**2 - slow_activity),
            ],
            noise=[
                [self.fast_trend_speed * volatility],
                [self.slow_trend_speed * volatility],
                [0],
                [0],
            ],
            spot=[volatility],
        )
