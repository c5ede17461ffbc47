"""Dynamics of a constant volatility."""

import numpy as np
import torch
from torch import Tensor

from tdgf_app.models.dynamics import Dynamics, Outlook, Step, as_double

# The true volatility would make the base the answer, and leave the network nothing to learn.
BASE_SHARE_OF_VOLATILITY = 0.8


class ConstantDynamics(Dynamics):
    def __init__(self, volatility: float) -> None:
        self.variance = volatility**2
        self.rho = as_double(0.0)

    def outlook(self, tau: Tensor, state: Tensor, count: int) -> Outlook:
        curve = as_double(BASE_SHARE_OF_VOLATILITY**2 * self.variance)
        total = (curve * tau + state.sum(-1))[..., None]
        tail = (self.variance * tau).sqrt()
        return Outlook(
            moments=total,
            loadings=torch.zeros_like(total),
            curve_start=curve,
            variance=as_double(self.variance),
            rho=self.rho,
            tail=tail,
            tail_rate=tail / (2 * tau),
            parameters=as_double([]),
        )

    def cloud(self, size: int, horizon: float, generator: np.random.Generator) -> Tensor:
        return torch.zeros(1, 0, dtype=torch.float64)

    def advance(self, state: np.ndarray, step: float, generator: np.random.Generator) -> Step:
        total = np.full(len(state), self.variance * step)
        return Step(state, total, np.sqrt(total) * generator.standard_normal(len(state)))
