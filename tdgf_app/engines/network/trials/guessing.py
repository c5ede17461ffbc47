"""What all trials of a diffusion share: a crude guess of its variance, and the network's inputs."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from tdgf_app.engines.network.coordinates import Coordinates, Points
from tdgf_app.engines.network.diffusion_scales import Scales, fingerprint, measured_scales
from tdgf_app.engines.network.jet import Jet
from tdgf_app.engines.network.trials.base import Trial
from tdgf_app.engines.network.trials.black_scholes import BlackScholesTrial
from tdgf_app.models.base import Model
from tdgf_app.models.diffusion import Diffusion
from tdgf_app.models.diffusion_dynamics import SPAN, STATES, TIME, VARIANCE
from tdgf_app.models.parameter_ranges import ParameterSpace
from tdgf_app.ranges import need

# Pricer files depend on these values.
LOW_VARIANCE = 0.05  # Of its level. Under it, the network's input levels off.
EARLY_TIME = 0.02  # Of the horizon. Up to it, the network's input is about linear in the time.
LEAST_LOADING = 0.05  # Of the variance to come, so that a price's envelope never vanishes.


class Guessed(Coordinates):
    """Its one moment takes the variance to revert from its current value to its mean level."""

    def __init__(self, at: Coordinates, scales: Scales) -> None:
        super().__init__(at.points)
        self.tau, self.y, self._numbers, self._scales = at.tau, at.y, at.moments, scales
        level = _trend(scales.level, at.points)
        self._relative = self._numbers[VARIANCE] * level.reciprocal()
        self._fading = (at.tau * (1 / scales.memory) + 1) ** -1
        share = self._fading * (self._relative - 1) + 1
        self.total = self._numbers[SPAN] * share * level
        # It is 1 at the level, and grows as the variance dies out and the guess gets worse.
        self.wildness = (share**-1 + 1) * 0.5

    @cached_property
    def moments(self) -> Jet:
        return self.total.linear(lambda part: part.unsqueeze(-2))

    @cached_property
    def random_loading(self) -> Jet:
        size = _trend(self._scales.vol_of_vol, self.points)
        return (self.total * self.tau * self.wildness) ** 0.5 * self._fading * size

    @cached_property
    def typical_loading(self) -> Jet:
        return self.random_loading + self.total * LEAST_LOADING

    def inputs(self, model: Model) -> list[Jet]:
        """None depends on the maturity, since a step reads the last one at its own inputs."""
        scales, numbers = self._scales, self._numbers
        rows = [(self._relative + LOW_VARIANCE).log() * 0.4]
        for index, (centre, width) in enumerate(zip(scales.centres, scales.widths, strict=True)):
            rows.append(((numbers[STATES + index] - centre) * (1 / width)).asinh())
        if model.is_dated:
            rows.append((numbers[TIME] * (1 / (EARLY_TIME * scales.horizon))).asinh() * 0.4 - 1)
        return rows


@dataclass(frozen=True)
class Guessing(BlackScholesTrial):
    """The network reads the variance, every state and, if the model uses it, the time."""

    # These two are measured, not chosen. They are plain data, for the pricer's file.
    sizes: tuple[object, ...] = ()
    fingerprint: tuple[float, ...] = ()

    models = (Diffusion,)

    @cached_property
    def scales(self) -> Scales:
        return Scales._make(self.sizes)

    def for_model(self, space: ParameterSpace, horizon: float) -> Trial:
        sizes = tuple(measured_scales(space, horizon))
        return replace(self, sizes=sizes, fingerprint=fingerprint(space))

    def check_code(self, space: ParameterSpace) -> None:
        now = fingerprint(space)
        need(
            np.allclose(now, self.fingerprint, 1e-7, 1e-9),
            f"{type(space.model).__name__}.coefficients has changed since this was trained: "
            "restore it, or train again in another folder",
        )

    def state_inputs(
        self, model: Model, at: Coordinates, loading: Jet, precision: Jet
    ) -> list[Jet]:
        assert isinstance(at, Guessed)
        return at.inputs(model)

    def constant_inputs(self, points: Points) -> Tensor:
        inputs = super().constant_inputs(points)
        return inputs * inputs.new_tensor([*self.scales.is_read, 1])[:, None]

    def completed(self, points: Points) -> Points:
        forecast, guess = points.forecast, Guessed(Coordinates(points), self.scales)
        forecast = forecast._replace(
            moments=torch.cat([guess.total.value[:, None], forecast.moments[:, 1:]], 1),
            typical_loading=guess.random_loading.value,
            rho=forecast.rho + self.scales.rho,
        )
        return replace(points, forecast=forecast)

    def accepts(self, points: Points) -> Tensor:
        return points.forecast.moments.isfinite().all(1)

    def signature(self, points: Points) -> Tensor:
        return points.forecast.moments[:, TIME:]


def _trend(coefficients: tuple[float, ...], points: Points) -> Tensor:
    """One of the `Scales`, at each point's parameters."""
    parameters, (constant, *slopes) = points.forecast.parameters, coefficients
    if not slopes:
        return parameters.new_tensor(math.exp(constant))
    return (parameters @ parameters.new_tensor(slopes) + constant).exp()
