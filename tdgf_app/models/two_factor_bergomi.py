"""The two-factor forward variance model of Bergomi (Stochastic Volatility Modeling, 2016)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from tdgf_app.arrays import Pairs
from tdgf_app.models.base import CORRELATION
from tdgf_app.models.coefficients import Coefficients
from tdgf_app.models.curves import CURVE_VARIANCE, adopt_curve
from tdgf_app.models.diffusion import Diffusion
from tdgf_app.ranges import POSITIVE, Range, need, parameter

if TYPE_CHECKING:
    from torch import Tensor


@dataclass(frozen=True, kw_only=True)
class TwoFactorBergomi(Diffusion):
    """V = ξ(t) exp(2ν Z - 2ν² var Z), where ν is `vol_of_vol`. The curve ξ is flat at `v0`.

    The states are a fast and a slow factor, dX = -speed X dt + dB. Z mixes them, and has unit
    volatility. A `forward_variance` curve takes the place of v0.
    """

    vol_of_vol: float = parameter(1.74, Range(0, 8))
    slow_share: float = parameter(0.245, Range(0, 1))
    fast_speed: float = parameter(5.35, POSITIVE)
    slow_speed: float = parameter(0.28, POSITIVE)
    factor_rho: float = parameter(0.0, Range(-1, 1, "()"))  # Between the two factors.
    fast_rho: float = parameter(-0.759, CORRELATION)  # Of the spot with each.
    slow_rho: float = parameter(-0.487, CORRELATION)
    v0: float = parameter(0.04, CURVE_VARIANCE)
    forward_variance: Pairs | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        adopt_curve(self, self.forward_variance)
        need(
            self.fast_rho**2 + self._second_rho**2 <= 1,
            "factor_rho, fast_rho and slow_rho cannot all hold: they make no correlation matrix",
        )

    @property
    def _second_rho(self) -> float:
        """The spot's with the part of the slow factor that is its own."""
        own: float = (1 - self.factor_rho**2) ** 0.5
        return (self.slow_rho - self.factor_rho * self.fast_rho) / own

    def start(self) -> list[float]:
        return [0.0, 0.0]

    def coefficients(self, time: Tensor, state: Sequence[Tensor]) -> Coefficients:
        def covariance(speeds: float) -> Tensor:
            return -(-speeds * time).expm1() / speeds

        (fast, slow), rho = state, self.factor_rho
        first, second = 1 - self.slow_share, self.slow_share
        size = self.vol_of_vol * (first**2 + second**2 + 2 * rho * first * second) ** -0.5
        spread = (
            first**2 * covariance(2 * self.fast_speed)
            + second**2 * covariance(2 * self.slow_speed)
            + 2 * rho * first * second * covariance(self.fast_speed + self.slow_speed)
        )
        level = self.curve.at(time) if self.curve else self.v0
        volatility = level**0.5 * (size * (first * fast + second * slow) - size**2 * spread).exp()
        shares = [self.fast_rho, self._second_rho]
        shares.append((1 - shares[0] ** 2 - shares[1] ** 2) ** 0.5)
        return Coefficients(
            drift=[-self.fast_speed * fast, -self.slow_speed * slow],
            noise=[[1, 0, 0], [rho, (1 - rho**2) ** 0.5, 0]],
            spot=[share * volatility for share in shares],
        )
