"""The coordinates of a diffusion's points, as they move by its own coefficients."""

from functools import cached_property

import torch
from torch import Tensor

from tdgf_app.engines.network.cloud import equations_at
from tdgf_app.engines.network.coordinates import Coordinates, Points
from tdgf_app.engines.network.jet import Jet
from tdgf_app.models.diffusion_dynamics import SPAN, STATES, TIME, VARIANCE, motion_with_variance
from tdgf_app.models.parameter_ranges import ParameterSpace


class FollowingEquations(Coordinates):
    """Loadings are on each of the model's Brownian motions."""

    def __init__(self, points: Points, space: ParameterSpace) -> None:
        super().__init__(points)
        self._numbers = numbers = points.forecast.moments.T.contiguous()
        shares = points.forecast.parameters.cpu().numpy() + 0.5
        with torch.inference_mode(False):  # Autograd will keep the parameters.
            equations = equations_at(space, shares, torch.empty_like(numbers[0, :1]))
        self._motion, self._variance = motion_with_variance(
            equations, numbers[TIME], numbers[STATES:]
        )
        curve = space.model.curve
        self._curve: Tensor | float = curve.at(numbers[TIME]) if curve else 1.0

    @cached_property
    def tau(self) -> Jet:
        tau = self.points.tau
        return Jet(tau, torch.zeros_like(self._motion.spot), -torch.ones_like(tau))

    @cached_property
    def y(self) -> Jet:
        return Jet(self.points.y, self._motion.spot, self.points.forecast.variance / -2)

    @cached_property
    def moments(self) -> Jet:
        value = self._numbers
        loadings, drift = value.new_zeros(len(self._motion.spot), *value.shape), 0 * value
        loadings[:, VARIANCE], drift[VARIANCE] = (x / self._curve for x in self._variance)
        loadings[:, STATES:], drift[STATES:] = self._motion.noise, self._motion.drift
        drift[SPAN], drift[TIME] = -self._curve, 1
        return Jet(value, loadings, drift)
