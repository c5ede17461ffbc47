"""The Black–Scholes model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np

from tdgf_app.models.base import Model
from tdgf_app.ranges import RATE, VOLATILITY, parameter

if TYPE_CHECKING:
    from torch import Tensor

    from tdgf_app.models.dynamics import Dynamics


@dataclass(frozen=True, kw_only=True)
class BlackScholes(Model):
    """Constant volatility. The defaults are the paper's, and so the rate is 0.05."""

    volatility: float = parameter(0.25, VOLATILITY)
    rate: float = parameter(0.05, RATE)

    @property
    def state_size(self) -> int:
        return 1

    @property
    def factor_count(self) -> int:
        return 0

    def state_box(self, horizon: float, low: float, high: float) -> tuple[np.ndarray, np.ndarray]:
        return np.zeros(1), np.zeros(1)

    @classmethod
    def stacked_dynamics(cls, models: Sequence[Self]) -> Dynamics:
        from tdgf_app.models.constant_dynamics import ConstantDynamics
        from tdgf_app.models.dynamics import stacked

        return ConstantDynamics(stacked([model.volatility for model in models]))

    def dynamics(self) -> Dynamics:
        return self.stacked_dynamics([self])

    def spot_variance(self, state: Tensor) -> Tensor:
        return state[..., 0] + self.volatility**2

    def user_state(self, state: np.ndarray) -> None:
        return None
