"""Lifts of Heston that can start from any forward variance curve."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np

from tdgf_app.arrays import Pairs
from tdgf_app.models.affine import AffineModel
from tdgf_app.models.curves import Curve, adopt_curve
from tdgf_app.ranges import need

if TYPE_CHECKING:
    from torch import Tensor

    from tdgf_app.models.dynamics import Dynamics


@dataclass(frozen=True, kw_only=True)
class CurveLift(AffineModel):
    """With a curve ξ, V = ξ(t) + Σ cᵢUᵢ and dUᵢ = (-γᵢUᵢ + λ(ξ(t) - V)) dt + η √V dB.

    The state then has the time t since inception before the factors.
    """

    forward_variance: Pairs | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        adopt_curve(self, self.forward_variance)

    @property
    def curve(self) -> Curve | None:
        return None if self.forward_variance is None else Curve(self.forward_variance)

    @property
    def has_given_curve(self) -> bool:
        return self.forward_variance is not None

    @property
    def factor_count(self) -> int:
        return len(self.factors.weights)

    @property
    def dimension(self) -> int:
        return self.factor_count

    @property
    def state_size(self) -> int:
        return self.factor_count + bool(self.curve)

    @property
    def level_factor(self) -> int:
        return super().level_factor + bool(self.curve)

    def state_box(self, horizon: float, low: float, high: float) -> tuple[np.ndarray, np.ndarray]:
        need(not self.curve, "model.forward_variance needs sampler=visited and energy=implicit")
        return super().state_box(horizon, low, high)

    def with_flat_curve(self, level: float) -> Self:
        """Its state has no age."""
        return replace(self, forward_variance=None, v0=level, long_run_variance=level)

    def dynamics(self) -> Dynamics:
        from tdgf_app.models.curve_dynamics import CurveDynamics

        return CurveDynamics(self, self.curve) if self.curve else super().dynamics()

    def spot_variance(self, state: Tensor) -> Tensor:
        if self.curve is None:
            return super().spot_variance(state)
        factors = state[..., 1:] @ state.new_tensor(self.factors.weights)
        return self.curve.at(self.age(state)) + factors

    def simulation_doubt(self, horizon: float) -> str:
        if self.curve is None or not ((self.curve.jumps < 0) & (self.curve.knots < horizon)).any():
            return ""
        return (
            "forward_variance falls, and paths whose variance is low cannot follow it down: "
            "they have more variance than the prices assume"
        )
