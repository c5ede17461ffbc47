"""The SABR model of Hagan, Kumar, Lesniewski and Woodward (2002)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from tdgf_app.models.base import CORRELATION
from tdgf_app.models.coefficients import Coefficients
from tdgf_app.models.diffusion import Diffusion
from tdgf_app.ranges import VOLATILITY, Range, parameter

if TYPE_CHECKING:
    from torch import Tensor


@dataclass(frozen=True, kw_only=True)
class Sabr(Diffusion):
    """dF = α F^β dW and dα = ν α dB, for a forward that starts at 1. ν is `vol_of_vol`.

    So `volatility`, the first α, is the lognormal volatility at inception. The states are α and
    log F.
    """

    volatility: float = parameter(0.25, VOLATILITY)
    beta: float = parameter(0.7, Range(0, 1))
    vol_of_vol: float = parameter(0.6, Range(0, 5))
    rho: float = parameter(-0.4, CORRELATION)

    lowest = (0.0, -6.0)  # A forward that has fallen so far is as good as absorbed.

    def start(self) -> list[float]:
        return [self.volatility, 0.0]

    def coefficients(self, time: Tensor, state: Sequence[Tensor]) -> Coefficients:
        alpha, log_forward = state
        volatility = alpha * ((self.beta - 1) * log_forward).exp()
        spot = [self.rho * volatility, (1 - self.rho**2) ** 0.5 * volatility]
        return Coefficients(
            drift=[0, -(volatility**2) / 2], noise=[[self.vol_of_vol * alpha, 0], spot], spot=spot
        )
