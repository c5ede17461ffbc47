"""The parts of a run that samplers and energies share."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from tdgf_app.contracts import Barrier, Option
from tdgf_app.contracts.styles import Styles, own_terms, style_of
from tdgf_app.engines.network.choices import ABLE, FOR_DIFFUSIONS
from tdgf_app.engines.network.coordinates import Coordinates, Diffusing, Points
from tdgf_app.engines.network.diffusion_coordinates import FollowingEquations
from tdgf_app.engines.network.layers.network import Architecture
from tdgf_app.engines.network.time_grid import TimeGrid
from tdgf_app.engines.network.trials.base import Trial
from tdgf_app.errors import InputError
from tdgf_app.models.base import Model
from tdgf_app.models.curve_move import CurveMove, MovedCurve
from tdgf_app.models.curves import CURVE
from tdgf_app.models.diffusion import Diffusion
from tdgf_app.models.dynamics import Dynamics, ForecastRule
from tdgf_app.models.parameter_ranges import ParameterSpace, Ranges
from tdgf_app.ranges import need

SHARP_LOOK_AHEAD = 1e-6


@dataclass(frozen=True)
class Setting:
    """Everything but the weights that is needed to turn a network into prices."""

    model: Model
    option: Option
    trial: Trial
    architecture: Architecture
    grid: TimeGrid
    ranges: Ranges = field(default_factory=dict)  # Of the parameters that the network covers.
    is_sharp: bool = False  # Whether forecasts look less far ahead. That changes no price.

    def check(self) -> None:
        """Refuse a contract that this trial cannot price."""
        self.check_terms()
        if isinstance(self.model, Diffusion) != (Diffusion in self.trial.models):
            raise InputError(f"this model needs trial={self._able('trial')}")
        self.check_style("trial", self.trial.styles)
        need(
            not (self.ranges and isinstance(self.option, Barrier)),
            "a barrier needs one model, without ranges",
        )

    def check_terms(self) -> None:
        """Every trial has its style's payoff and exercise value built in."""
        for term in own_terms(self.option):
            raise InputError(
                f"{type(self.option).__name__} has its own {term}, which the network cannot "
                "price. Put it together from calls, puts, digitals and touches"
            )

    def check_style(self, group: str, styles: Styles) -> None:
        """Refuse the part of a recipe in the config's `group`, unless it covers the contract."""
        need(
            style_of(self.option) in styles,
            f"this {group} cannot price {self.option.title}: use {group}={self._able(group)}",
        )

    def _able(self, group: str) -> str:
        choice = ABLE[style_of(self.option)][group]
        return FOR_DIFFUSIONS.get(choice, choice) if isinstance(self.model, Diffusion) else choice

    @property
    def varies_curves(self) -> bool:
        """Whether training must see curves of many shapes."""
        curve = self.model.curve
        return CURVE in self.ranges or (curve is not None and len(curve.knots) > 0)

    @property
    def is_wide(self) -> bool:
        """Whether it is a family with members that training leaves out."""
        return CURVE in self.ranges or (bool(self.ranges) and self.trial.gives_volatility)

    @property
    def moments(self) -> int:
        model = self.model
        if self.varies_curves:
            return self.trial.moments
        # n moments determine n factors. A family needs one more, to tell θ from v0.
        return min(self.trial.moments, model.state_size + 1 if self.ranges else model.dimension)

    @property
    def space(self) -> ParameterSpace:
        return ParameterSpace(self.model, self.ranges, self.trial.gives_volatility)

    @cached_property
    def parameter_inputs(self) -> np.ndarray:
        return self.space.inputs([self.model])[0]

    @property
    def rule(self) -> ForecastRule:
        rule = self.trial.family_rule() if self.ranges else self.trial.rule
        sharper = min(SHARP_LOOK_AHEAD, rule.look_ahead / 10)
        return rule._replace(look_ahead=sharper) if self.is_sharp else rule

    @cached_property
    def dynamics(self) -> Dynamics:
        # Greeks may need these tensors later, whatever mode the first caller is in.
        with torch.inference_mode(False):
            return self.model.dynamics().with_rule(self.rule)

    @cached_property
    def total_vol_of_vol(self) -> float:
        """At inception, for the longest maturity."""
        return float(self.at_inception(scalar(self.grid.maturity)[None]).total_vol_of_vol)

    def diffusing(self, points: Points) -> Coordinates:
        """Coordinates that follow the model as time passes."""
        if isinstance(self.model, Diffusion):
            return FollowingEquations(points, self.space)
        return Diffusing(points, self.dynamics)

    def at_inception(self, tau: Tensor) -> Points:
        """At the money, for a vector of maturities."""
        inception = tau.new_zeros(len(tau), self.model.state_size)
        return self.points(tau, scalar(0), inception).with_some_variance()

    def points(
        self, tau: Tensor, y: Tensor, state: Tensor, generator: np.random.Generator | None = None
    ) -> Points:
        """`tau` may be one number for all, which is much cheaper than a vector of copies.

        With a `generator`, the points are for training, and a curve that jumps is varied.
        """
        state, move = CurveMove.split(state, self.model.state_size)
        tau, states = tau.to(state.device), state.flatten(0, -2)
        if generator is None or not self.varies_curves:
            dynamics = self.dynamics.on(state.device)
            if move:
                dynamics = dynamics.along(MovedCurve(dynamics.curve.pairs, move))
            forecast = dynamics.forecast(tau, state, self.moments)
        else:
            forecast = self.dynamics.varied_forecast(tau, state, self.moments, generator)
        if self.ranges:
            forecast = forecast._replace(parameters=state.new_tensor(self.parameter_inputs))
        forecast = forecast.flatten()
        points = Points(tau.expand(len(states)), y.expand(len(states)), states, forecast)
        return self.trial.completed(points)


def scalar(value: float) -> Tensor:
    return torch.tensor(value, dtype=torch.float64)
