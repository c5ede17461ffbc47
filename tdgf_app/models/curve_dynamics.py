"""Dynamics of a lift of Heston with a forward variance curve."""

from typing import Protocol

import numpy as np
import torch
from torch import Tensor

from tdgf_app.models.affine_dynamics import AffineDynamics, AffineParameters
from tdgf_app.models.curve_shapes import EDGES, varied
from tdgf_app.models.curves import Curve
from tdgf_app.models.dynamics import Dynamics, Step, VarianceForecast, as_double


class Lift(Protocol):
    """What it asks of a `CurveLift`."""

    def with_flat_curve(self, level: float) -> AffineParameters: ...

    def spot_variance(self, state: Tensor) -> Tensor: ...


class CurveDynamics(Dynamics):
    """The curve, plus the factors of the model whose own curve is zero. The age comes first."""

    heeds_exponents = True

    def __init__(self, model: Lift, curve: Curve) -> None:
        self.model, self.curve = model, curve
        self.factors = AffineDynamics([model.with_flat_curve(0.0)])
        self.rho = self.factors.rho

    def forecast(self, tau: Tensor, state: Tensor, count: int) -> VarianceForecast:
        forecast = self.factors.with_rule(self.rule).forecast(tau, state[..., 1:], count)
        own = self.curve.moments(state[..., 0], tau, self.rule.exponents[:count])
        variance = self.model.spot_variance(state).clamp(min=0)
        return forecast._replace(
            moments=forecast.moments + own, curve_start=variance, variance=variance
        )

    def varied_forecast(
        self, tau: Tensor, state: Tensor, count: int, generator: np.random.Generator
    ) -> VarianceForecast:
        start = self.curve.at(state[:, 0])
        levels = varied(self.curve.averages(state[:, 0], tau * as_double(EDGES)), generator)
        factors = self.factors.with_rule(self.rule)
        return factors.multiplied(tau, state[:, 1:], count, start, levels / start[:, None])

    def cloud(self, size: int, horizon: float, generator: np.random.Generator) -> Tensor:
        """States of a flat curve, scaled to this one. Each has its own age, to meet the jumps."""
        level = self.curve.mean(horizon)
        factors = AffineDynamics([self.model.with_flat_curve(level)]).cloud(
            size, horizon, generator
        )
        ages = as_double(horizon * generator.random((len(factors), 1)) ** 2)
        return torch.cat([ages, factors * self.curve.at(ages) / level], dim=1)

    def advance(self, state: np.ndarray, step: float, generator: np.random.Generator) -> Step:
        ages = as_double(state[:, 0])
        levels = self.curve.averages(ages, as_double([0, step]))[:, 0], self.curve.at(ages + step)
        moved = self.factors.advance(state[:, 1:], step, generator, levels)
        return moved._replace(state=np.column_stack([state[:, 0] + step, moved.state]))
