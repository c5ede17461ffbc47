"""The Black–Scholes model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from tdgf_app.errors import InputError
from tdgf_app.models.base import Model
from tdgf_app.ranges import RATE, VOLATILITY, parameter

if TYPE_CHECKING:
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

    @staticmethod
    def stacked_dynamics(models: Sequence[Any]) -> Dynamics:
        from tdgf_app.models.constant_dynamics import ConstantDynamics
        from tdgf_app.models.dynamics import stacked

        return ConstantDynamics(stacked([model.volatility for model in models]))

    def dynamics(self) -> Dynamics:
        return self.stacked_dynamics([self])

    def spot_variance(self, state: Any) -> Any:
        return state[..., 0] + self.volatility**2

    def solver_state(self, state: Any) -> Any:
        raise InputError("Black–Scholes has no state: leave state=None")

    def user_state(self, state: Any) -> None:
        return None
