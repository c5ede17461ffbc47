"""The Heston model."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from tdgf_app.models.affine import MEAN_REVERSION, VOL_OF_VOL, AffineModel
from tdgf_app.models.base import CORRELATION
from tdgf_app.models.kernels import Kernel
from tdgf_app.ranges import VARIANCE, parameter

if TYPE_CHECKING:
    from torch import Tensor


@dataclass(frozen=True, kw_only=True)
class Heston(AffineModel):
    """dV = λ(θ - V) dt + η √V dB. Users give the variance V as the state.

    The defaults are the paper's.
    """

    v0: float = parameter(0.03, VARIANCE)
    mean_reversion: float = parameter(2.0, MEAN_REVERSION)
    long_run_variance: float = parameter(0.01, VARIANCE)
    vol_of_vol: float = parameter(0.1, VOL_OF_VOL)
    rho: float = parameter(0.0, CORRELATION)

    @property
    def factors(self) -> Kernel:
        return Kernel(np.ones(1), np.zeros(1))

    @property
    def factor_origin(self) -> float:
        return self.v0

    def state_box(self, horizon: float, low: float, high: float) -> tuple[np.ndarray, np.ndarray]:
        return np.array([low - self.v0]), np.array([high - self.v0])

    def solver_state(self, state: Tensor) -> Tensor:
        return (state - self.v0)[..., None]

    def user_state(self, state: np.ndarray) -> np.ndarray:
        return state[..., 0] + self.v0
