"""The parts of a run that samplers and energies share."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from tdgf_app.contracts import Option
from tdgf_app.engines.network.coordinates import Points
from tdgf_app.engines.network.layers.network import Architecture
from tdgf_app.engines.network.time_grid import TimeGrid
from tdgf_app.engines.network.trials.base import Trial
from tdgf_app.market.rates import TermRates
from tdgf_app.models.base import Model
from tdgf_app.models.dynamics import Dynamics, ForecastRule
from tdgf_app.models.parameter_ranges import CURVE, ParameterSpace, Ranges
from tdgf_app.ranges import need


@dataclass(frozen=True)
class Setting:
    """Everything but the weights that is needed to turn a network into prices."""

    model: Model
    option: Option
    trial: Trial
    architecture: Architecture
    grid: TimeGrid
    ranges: Ranges = field(default_factory=dict)  # Of the parameters that the network covers.
    term_rates: TermRates = field(default_factory=dict)  # They take the place of the model's.
    is_sharp: bool = False  # Whether its dynamics are `sharpened`. That changes no price.

    def check(self) -> None:
        """Refuse a contract that this trial cannot price."""
        trial = self.trial
        is_european_only = trial.fades_in_the_money or trial.has_kink or trial.reads_time
        need(
            not (self.option.is_american and is_european_only),
            "early exercise needs trial=early_exercise: the other trials cannot hold its premium",
        )
        need(
            self.option.has_barrier == trial.has_barrier,
            "a barrier needs trial=barrier, and that trial needs a barrier",
        )
        need(not (self.ranges and trial.has_barrier), "a barrier needs one model, without ranges")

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
        # n moments determine n factors. A family needs one more, to tell κ from v0.
        return min(self.trial.moments, model.state_size + 1 if self.ranges else model.dimension)

    @property
    def space(self) -> ParameterSpace:
        return ParameterSpace(self.model, self.ranges, self.trial.gives_volatility)

    @cached_property
    def parameter_inputs(self) -> np.ndarray:
        return self.space.inputs([self.model])[0]

    @property
    def rule(self) -> ForecastRule:
        trial = self.trial
        return ForecastRule(
            trial.exponents, bool(self.ranges), trial.is_lognormal, trial.has_barrier
        )

    @cached_property
    def dynamics(self) -> Dynamics:
        # Greeks may need these tensors later, whatever mode the first caller is in.
        with torch.inference_mode(False):
            dynamics = self.model.dynamics().with_rule(self.rule)
            return dynamics.sharpened() if self.is_sharp else dynamics

    @cached_property
    def total_vol_of_vol(self) -> float:
        """At inception, for the longest maturity."""
        return float(self.at_inception(scalar(self.grid.maturity)[None]).total_vol_of_vol)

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
        tau, states = tau.to(state.device), state.flatten(0, -2)
        if generator is None or not self.varies_curves:
            forecast = self.dynamics.on(state.device).forecast(tau, state, self.moments)
        else:
            forecast = self.dynamics.varied_forecast(tau, state, self.moments, generator)
        if self.ranges:
            forecast = forecast._replace(parameters=state.new_tensor(self.parameter_inputs))
        forecast = forecast.flatten()
        return Points(tau.expand(len(states)), y.expand(len(states)), states, forecast)


def scalar(value: float) -> Tensor:
    return torch.tensor(value, dtype=torch.float64)
