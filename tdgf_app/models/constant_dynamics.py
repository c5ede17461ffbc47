"""Dynamics of a constant volatility."""

import numpy as np
import torch
from torch import Tensor

from tdgf_app.models.dynamics import Dynamics, Motion, Step, VarianceForecast, as_double

# The true volatility would make the base the answer, and leave the network nothing to learn.
BASE_SHARE_OF_VOLATILITY = 0.8


class ConstantDynamics(Dynamics):
    """The state is a shift of the variance that never moves. Training on a few gives vega."""

    heeds_exponents = True  # It has only the moment of exponent 0.

    def __init__(self, volatility: Tensor) -> None:
        self.variance = volatility**2
        self.rho = torch.zeros_like(volatility)

    def forecast(self, tau: Tensor, state: Tensor, count: int) -> VarianceForecast:
        variance = self.variance + state[..., 0]
        curve = BASE_SHARE_OF_VOLATILITY**2 * variance
        total = (curve * tau)[..., None]
        loading = (self.variance * tau).sqrt()
        return VarianceForecast(
            moments=total,
            loadings=torch.zeros_like(total)[..., None, :],
            curve_start=curve,
            variance=variance,
            rho=self.rho[..., None],
            typical_loading=loading,
            typical_loading_rate=loading / (2 * tau),
            parameters=state.new_zeros(0),
        )

    def motion(self, state: Tensor) -> Motion:
        return Motion(torch.zeros_like(state), torch.zeros_like(state), 0.0)

    def cloud(self, size: int, horizon: float, generator: np.random.Generator) -> Tensor:
        shape = (*self.variance.shape[:1], size // self.variance.numel(), 1)
        return self.variance[..., None] * as_double(generator.uniform(-0.2, 0.2, shape))

    def advance(self, state: np.ndarray, step: float, generator: np.random.Generator) -> Step:
        total = (float(self.variance) + state[:, 0]) * step
        return Step(state, total, np.sqrt(total) * generator.standard_normal(len(state)))
