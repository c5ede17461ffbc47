"""The rough Bergomi model of Bayer, Friz and Gatheral."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Self

from tdgf_app.arrays import Pairs
from tdgf_app.errors import TdgfWarning
from tdgf_app.models.base import CORRELATION, HURST, Model
from tdgf_app.models.curves import CURVE_VARIANCE, Curve, adopt_curve
from tdgf_app.models.kernels import SHORTEST_LAG, Kernel, gauss_kernel
from tdgf_app.ranges import Range, parameter

if TYPE_CHECKING:
    from torch import Tensor

    from tdgf_app.models.dynamics import Dynamics


@dataclass(frozen=True, kw_only=True)
class RoughBergomi(Model):
    """V = v0 exp(η √(2H) ∫(t - s)^(H-½) dB - ½ η² t^(2H)), where η is `vol_of_vol`.

    A `forward_variance` curve takes the place of v0.

    The state has 43 entries: the time t since inception, then the Gaussian factors Xᵢ of the
    `gauss` kernel, with dXᵢ = -γᵢXᵢ dt + dB.
    """

    hurst: float = parameter(0.1, HURST)
    vol_of_vol: float = parameter(1.9, Range(0, 5, often_per_cent=True))
    rho: float = parameter(-0.9, CORRELATION)
    v0: float = parameter(0.055225, CURVE_VARIANCE)
    forward_variance: Pairs | None = None

    has_lognormal_variance = True

    def __post_init__(self) -> None:
        super().__post_init__()
        adopt_curve(self, self.forward_variance)
        if self.rho > 0 and self.vol_of_vol > 0:
            message = (
                "with rho above 0, the spot of rough Bergomi is no martingale (Gassiat, 2019): "
                "do not trust its calls or put-call parity"
            )
            warnings.warn(message, TdgfWarning, stacklevel=3)

    @cached_property
    def curve(self) -> Curve:
        """Flat, unless it is given."""
        return Curve(self.forward_variance or ((1.0, self.v0),))

    @property
    def has_given_curve(self) -> bool:
        return self.forward_variance is not None

    @cached_property
    def factors(self) -> Kernel:
        """They sum to η √(2H) t^(H-½)."""
        weights, speeds = gauss_kernel(self.hurst)
        size = self.vol_of_vol * math.sqrt(2 * self.hurst) * math.gamma(self.hurst + 0.5)
        return Kernel(size * weights, speeds)

    @property
    def state_size(self) -> int:
        return 1 + len(self.factors.weights)

    @property
    def level_factor(self) -> int:
        return 1

    @classmethod
    def stacked_dynamics(cls, models: Sequence[Self]) -> Dynamics:
        from tdgf_app.models.bergomi_dynamics import BergomiDynamics

        return BergomiDynamics(models)

    def dynamics(self) -> Dynamics:
        return self.stacked_dynamics([self])

    def surprise(self, state: Tensor, lags: Tensor) -> Tensor:
        """The variance expected `lags` (..., count) years ahead over the curve's, for tensors."""
        from tdgf_app.models.bergomi_dynamics import Volterra

        numbers = map(state.new_tensor, (self.hurst, self.vol_of_vol, *self.factors))
        return Volterra(*numbers).surprise(state, lags)

    def spot_variance(self, state: Tensor) -> Tensor:
        surprise = self.surprise(state, state.new_tensor([SHORTEST_LAG]))[..., 0]
        return self.curve.at(self.age(state)) * surprise
