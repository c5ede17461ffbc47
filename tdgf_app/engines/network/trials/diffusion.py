"""The trial solution for any diffusion: the network corrects a crude guess of the volatility."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from tdgf_app.engines.network.coordinates import Coordinates, Points
from tdgf_app.engines.network.diffusion_scales import Scales, fingerprint, measured_scales
from tdgf_app.engines.network.jet import Jet, pack_rows
from tdgf_app.engines.network.trials.base import Frame
from tdgf_app.engines.network.trials.volatility import REACH, VolatilityTrial
from tdgf_app.models.base import Model
from tdgf_app.models.diffusion import Diffusion
from tdgf_app.models.diffusion_dynamics import SPAN, STATES, TIME, VARIANCE
from tdgf_app.models.parameter_ranges import ParameterSpace
from tdgf_app.ranges import FLAG, need, parameter

# Pricer files depend on these values.
LOW_VARIANCE = 0.05  # Of its level. Under it, the network's input levels off.
EARLY_TIME = 0.02  # Of the horizon. Up to it, the network's input is about linear in the time.


class Guess(NamedTuple):
    total: Jet  # The variance to come.
    relative: Jet  # The current variance over its level.
    wildness: Jet  # 1 at the level. It grows as the variance dies out, and the guess gets worse.


@dataclass(frozen=True)
class DiffusionTrial(VolatilityTrial):
    """The guess takes the variance to revert from its current value to its mean level.

    The network reads the moneyness, the variance, every state and, if the model uses it, the time.
    """

    fallback: bool = parameter(False, FLAG)
    # These two are measured, not chosen. They are plain data, for the pricer's file.
    sizes: tuple[object, ...] = ()
    fingerprint: tuple[float, ...] = ()

    models = (Diffusion,)
    largest_total_vol_of_vol = math.inf

    @cached_property
    def scales(self) -> Scales:
        return Scales._make(self.sizes)

    def for_model(self, space: ParameterSpace, horizon: float) -> "DiffusionTrial":
        need(not self.fallback, "a diffusion has no other trial to fall back on")
        sizes = tuple(measured_scales(space, horizon))
        return replace(self, sizes=sizes, fingerprint=fingerprint(space))

    def check_code(self, space: ParameterSpace) -> None:
        now = fingerprint(space)
        need(
            np.allclose(now, self.fingerprint, 1e-7, 1e-9),
            f"{type(space.model).__name__}.coefficients has changed since this was trained: "
            "restore it, or train again in another folder",
        )

    def frame(self, model: Model, at: Coordinates) -> Frame:
        scales, numbers, parameters = self.scales, at.moments, at.points.forecast.parameters
        total, relative, wildness = self._guess(at)
        score = at.y * total**-0.5
        score = score * (score * score * REACH**-2 + 1) ** -0.5
        rows = [(score * 0.5).asinh(), (relative + LOW_VARIANCE).log() * 0.4]
        for index, (centre, width) in enumerate(zip(scales.centres, scales.widths, strict=True)):
            rows.append(((numbers[STATES + index] - centre) * (1 / width)).asinh())
        if model.is_dated:
            rows.append((numbers[TIME] * (1 / (EARLY_TIME * scales.horizon))).asinh() * 0.4 - 1)
        read = (parameters * parameters.new_tensor(scales.is_read)).T
        constants = torch.cat([read, torch.ones_like(total.value)[None]])
        # At short maturities the correction grows like the root of the time, so N has a limit.
        age = at.tau * wildness * (2 / min(scales.memory, scales.horizon))
        return Frame(total.log() * 0.5, (age * (age + 1) ** -1) ** 0.5, pack_rows(rows, constants))

    def _guess(self, at: Coordinates) -> Guess:
        level = _trend(self.scales.level, at.points)
        relative = at.moments[VARIANCE] * level.reciprocal()
        share = (at.tau * (1 / self.scales.memory) + 1) ** -1 * (relative - 1) + 1
        return Guess(at.moments[SPAN] * share * level, relative, (share**-1 + 1) * 0.5)

    def completed(self, points: Points) -> Points:
        scales, forecast, tau = self.scales, points.forecast, points.tau
        total, _, wildness = (x.value for x in self._guess(Coordinates(points)))
        loading = _trend(scales.vol_of_vol, points) * (total * tau * wildness).sqrt()
        forecast = forecast._replace(
            moments=torch.cat([total[:, None], forecast.moments[:, 1:]], 1),
            typical_loading=loading / (1 + tau / scales.memory),
            rho=forecast.rho + scales.rho,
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
