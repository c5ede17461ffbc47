"""What Heston and its lifts share."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np

from tdgf_app.models.base import CORRELATION, Model
from tdgf_app.models.kernels import Kernel
from tdgf_app.ranges import VARIANCE, Range, parameter

if TYPE_CHECKING:
    from torch import Tensor

    from tdgf_app.models.dynamics import Dynamics

MEAN_REVERSION = Range(0, 100)
VOL_OF_VOL = Range(0, 10, often_per_cent=True)


@dataclass(frozen=True, kw_only=True)
class AffineModel(Model):
    """V = v0 + Σ cᵢUᵢ, with dUᵢ = (-γᵢUᵢ + λ(θ - V)) dt + η √V dB and U = 0 at inception.

    λ is `mean_reversion`, θ `long_run_variance` and η `vol_of_vol`.
    """

    v0: float = parameter(0.02, VARIANCE)
    mean_reversion: float = parameter(0.3, MEAN_REVERSION)
    long_run_variance: float = parameter(0.02, VARIANCE)
    vol_of_vol: float = parameter(0.3, VOL_OF_VOL)
    rho: float = parameter(-0.7, CORRELATION)

    @property
    @abstractmethod
    def factors(self) -> Kernel:
        """The weights cᵢ and speeds γᵢ."""

    @property
    def state_size(self) -> int:
        return len(self.factors.weights)

    @property
    def level_factor(self) -> int:
        return int(self.factors.speeds.argmin())

    def state_box(self, horizon: float, low: float, high: float) -> tuple[np.ndarray, np.ndarray]:
        """Three standard deviations of each factor, with the variance held at v0."""
        decay = np.maximum(2 * self.factors.speeds * horizon, 1e-12)
        reach = 3 * self.vol_of_vol * np.sqrt(self.v0 * horizon * -np.expm1(-decay) / decay)
        return -reach, reach

    @classmethod
    def stacked_dynamics(cls, models: Sequence[Self]) -> Dynamics:
        from tdgf_app.models.affine_dynamics import AffineDynamics

        return AffineDynamics(models)

    def dynamics(self) -> Dynamics:
        return self.stacked_dynamics([self])

    def spot_variance(self, state: Tensor) -> Tensor:
        return self.v0 + state @ state.new_tensor(self.factors.weights)
