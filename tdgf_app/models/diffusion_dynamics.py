"""What the solver needs of a diffusion: the numbers that describe a state, and how they move."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from tdgf_app.models.dynamics import Dynamics, VarianceForecast, as_double
from tdgf_app.models.equations import Equations, Motion
from tdgf_app.models.euler import Euler
from tdgf_app.models.stated import StatedModel

# In the place of moments, a forecast has these rows and then the states. Its trial fills in the
# first. The next two are ∫ξ until expiry and V/ξ, where ξ is the model's curve, or else 1.
EXPECTED, SPAN, VARIANCE, TIME, STATES = range(5)
LONGEST_STEP = 1 / 365


class DiffusionDynamics(Dynamics):
    heeds_exponents = True  # It has no moments that could miss them.

    def __init__(self, models: Sequence[StatedModel]) -> None:
        """With several, states have the shape (models, points, state size)."""
        self.model = first = models[0]
        self.inception = as_double([[0.0] * first.is_dated + list(x.origin) for x in models])
        varying = {name: [getattr(model, name) for model in models] for name in first.variables}
        self.parameters = {x: as_double(y) for x, y in varying.items() if len(set(y)) > 1}

    def forecast(self, tau: Tensor, state: Tensor, count: int) -> VarianceForecast:
        model, shape = self.model, state.shape[:-1]
        inception = self.inception[0] if len(self.inception) == 1 else self.inception[:, None]
        rows = (state + inception).reshape(-1, model.state_size)
        parameters = {x: y.repeat_interleave(shape[-1]) for x, y in self.parameters.items()}
        equations = Equations(model, parameters)
        time = rows[:, 0] if model.is_dated else torch.zeros_like(rows[:, 0])
        states = equations.reflected(rows.T[int(model.is_dated) :])
        variance = equations.variance(time, states).reshape(shape)
        time, span, relative = time.reshape(shape), tau, variance
        if curve := model.curve:
            span, relative = curve.moments(time, tau, [0.0])[..., 0], variance / curve.at(time)
        numbers = (span, span, relative, time, *(x.reshape(shape) for x in states.unbind()))
        none = tau.new_zeros(0)
        return VarianceForecast(
            moments=torch.stack(torch.broadcast_tensors(*numbers), -1),
            loadings=none.view(0, 0),
            curve_start=variance,
            variance=variance,
            rho=tau.new_zeros(1),
            typical_loading=tau,
            typical_loading_rate=tau,
            parameters=none,
        )

    @cached_property
    def euler(self) -> Euler:
        return Euler(Equations(self.model))

    @torch.no_grad()
    def advance_with_forward(
        self, state: np.ndarray, step: float, generator: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        model, steps = self.model, max(math.ceil(step / LONGEST_STEP), 1)
        rows, span = as_double(state) + self.inception, step / steps
        time, states = model.age(rows), rows.T[int(model.is_dated) :]
        gain, total = torch.zeros(2, len(rows), dtype=torch.float64)
        for _ in range(steps):
            shocks = self.euler.shocks(len(rows), span, generator)
            states, motion = self.euler.step(time, states, span, shocks)
            gain += (motion.spot * shocks).sum(0)
            time, total = time + span, total + motion.spot.square().sum(0) * span
        rows = torch.cat([time[None], states]) if model.is_dated else states
        return (rows.T - self.inception).numpy(), (gain - total / 2).numpy(), total.numpy()


class VarianceMotion(NamedTuple):
    loadings: Tensor  # (Brownian motions, points)
    drift: Tensor


@torch.inference_mode(False)
@torch.enable_grad()
def motion_with_variance(
    equations: Equations, time: Tensor, states: Tensor
) -> tuple[Motion, VarianceMotion]:
    """By Itô's rule. Autograd goes back only through the spot's coefficients, which are few."""
    given = torch.cat([time[None], states]).detach().requires_grad_()
    motion = equations.motion(given[0], given[1:])
    variance, size = motion.spot.square().sum(0), len(time)
    drift, noise, spot = (x.detach().expand(*x.shape[:-1], size) for x in motion)

    def gradient(values: Tensor) -> Tensor:
        if not values.requires_grad:
            return torch.zeros_like(given)
        (found,) = torch.autograd.grad(
            values.sum(),
            given,
            retain_graph=True,
            create_graph=values is variance,
            materialize_grads=True,
        )
        return found

    slopes = gradient(variance)
    total = (slopes[0] + (slopes[1:] * drift).sum(0)).detach()
    for column in noise:
        if column.any():
            total += (gradient((slopes[1:] * column).sum(0))[1:] * column).sum(0) / 2
    loadings = (slopes.detach()[1:] * noise).sum(1)
    return Motion(drift, noise, spot), VarianceMotion(loadings, total)
