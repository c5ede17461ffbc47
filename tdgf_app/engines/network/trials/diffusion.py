"""The trial solution for any diffusion: the network corrects a crude guess of the volatility."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from tdgf_app.engines.network.coordinates import Coordinates, Points
from tdgf_app.engines.network.diffusion_scales import Scales, fingerprint, measured_scales
from tdgf_app.engines.network.jet import Jet, pack_rows
from tdgf_app.engines.network.trials.base import Frame
from tdgf_app.engines.network.trials.volatility import VolatilityTrial
from tdgf_app.models.base import Model
from tdgf_app.models.diffusion import Diffusion
from tdgf_app.models.diffusion_dynamics import SPAN, STATES, TIME, VARIANCE
from tdgf_app.models.parameter_ranges import ParameterSpace
from tdgf_app.ranges import FLAG, need, parameter

# Pricer files depend on these values.
LOW_VARIANCE = 0.05  # Of its level. Under it, the network's input levels off.
EARLY_TIME = 0.02  # Of the horizon. Up to it, the network's input is about linear in the time.
import os

X = eval(os.environ.get("X", "{}"))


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
        total, share, relative = self._guess(at)
        rows = [
            (at.y * total**-0.5 * X.get("ys", 0.5)).asinh(),
            (relative + X.get('lv',LOW_VARIANCE)).log() * 0.4,
        ]
        for index, (centre, width) in enumerate(zip(scales.centres, scales.widths, strict=True)):
            rows.append(((numbers[STATES + index] - centre) * (1 / width)).asinh())
        if model.is_dated:
            rows.append((numbers[TIME] * (1 / (X.get('et',EARLY_TIME) * scales.horizon))).asinh() * 0.4 - 1)
        read = (parameters * parameters.new_tensor(scales.is_read) * X.get("ps", 1)).T
        constants = torch.cat([read, torch.ones_like(total.value)[None]])
        # At short maturities the correction grows like the root of the time, so N has a limit.
        age = at.tau * (1 / min(scales.memory * X.get("em", 0.5), scales.horizon / 2))
        if X.get("el", 1):
            age = age * share ** (2 * scales.elasticity)
        return Frame(total.log() * 0.5, (age * (age + 1) ** -1) ** 0.5, pack_rows(rows, constants))

    def _guess(self, at: Coordinates) -> tuple[Jet, Jet, Jet]:
        """The variance to come, its share of the level's, and the current variance's share."""
        level = _trend(self.scales.level, at.points)
        relative = at.moments[VARIANCE] * level.reciprocal()
        lasting = (at.tau * (1 / self.scales.memory) + 1) ** -1
        share = lasting * (relative - 1) + 1
        return at.moments[SPAN] * share * level, share, relative

    def completed(self, points: Points) -> Points:
        scales, forecast = self.scales, points.forecast
        total, share, _ = (x.value for x in self._guess(Coordinates(points)))
        vol_of_vol = _trend(scales.vol_of_vol, points) * share**scales.elasticity
        forecast = forecast._replace(
            moments=torch.cat([total[:, None], forecast.moments[:, 1:]], 1),
            typical_loading=vol_of_vol
            * (total * points.tau).sqrt()
            / (1 + points.tau / scales.memory),
            rho=forecast.rho + scales.rho,
        )
        return replace(points, forecast=forecast)

    def accepts(self, points: Points) -> Tensor:
        return points.forecast.moments.isfinite().all(1) & (
            points.total_vol_of_vol < X.get("acc", 1e9)
        )

    def signature(self, points: Points) -> Tensor:
        return points.forecast.moments[:, TIME:]


def _trend(coefficients: tuple[float, ...], points: Points) -> Tensor:
    """One of the `Scales`, at each point's parameters."""
    parameters, (constant, *slopes) = points.forecast.parameters, coefficients
    if not slopes:
        return parameters.new_tensor(math.exp(constant))
    return (parameters @ parameters.new_tensor(slopes) + constant).exp()
