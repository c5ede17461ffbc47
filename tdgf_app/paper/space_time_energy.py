"""The deep Galerkin method's loss, which the paper takes as its baseline."""

from dataclasses import dataclass, replace

import torch
from torch import Tensor

from tdgf_app.engines.network.coordinates import Along, Coordinates, Diffusing, Directions
from tdgf_app.engines.network.layers.network import Snapshot
from tdgf_app.engines.network.setting import Setting, scalar
from tdgf_app.engines.network.solver.energy import Energy, Source
from tdgf_app.engines.network.solver.problem import Problem, Term, product_coefficients
from tdgf_app.engines.network.solver.sampler import Sample, Sampler
from tdgf_app.models.dynamics import as_double
from tdgf_app.ranges import MONEYNESS_LIMIT, need, parameter


@dataclass(frozen=True)
class SpaceTimeEnergy(Energy):
    """Mean squares of the PDE's residual, the misfit to the payoff, and that of the far slope.

    The whole run is one step, whose network reads the time.
    """

    boundary: float = parameter(3.0, MONEYNESS_LIMIT)  # The spot / strike where the slope is 1.

    needs_a_box = spans_time = True

    def check(self, setting: Setting, sampler: Sampler) -> None:
        super().check(setting, sampler)
        need(setting.grid.steps == 1, "energy=space_time has no time steps: use time_grid=single")
        need(
            self.boundary <= getattr(setting.trial, "linear_from", self.boundary),
            "energy.boundary must not exceed trial.linear_from, past which the slope is fixed",
        )

    def problem(
        self, setting: Setting, k: int, previous: Snapshot | None, source: Source
    ) -> Problem:
        model, dimensions = setting.model, setting.model.factor_count + 1

        def at_random_times(size: int) -> Sample:
            times = setting.grid.maturity * (1 - source.generator.random(size))
            return source.sample(as_double(times), size)

        inside, weights = at_random_times(source.size(dimensions + 1))
        interior = _term(setting, Diffusing(inside, setting.dynamics), 0.0, weights)

        start, weights = source.sample(scalar(0), source.size(dimensions))
        initial = _term(setting, Coordinates(start), start.y.expm1().clamp(min=0), weights)

        edge, _ = at_random_times(source.size(dimensions))
        # Just inside, where the network and not its linear continuation gives the slope.
        spot = torch.full_like(edge.y, self.boundary * (1 - 1e-9))
        growth = model.market.carry * edge.tau
        edge = replace(edge, y=spot.log() + growth)
        outward = Directions(1 / spot[None], torch.zeros_like(edge.state)[None])
        far = Along(edge, setting.dynamics, outward)
        slope = _term(setting, far, growth.exp(), torch.ones_like(spot))
        return Problem([interior, initial, slope], inside)


def _term(setting: Setting, at: Coordinates, aim: Tensor | float, weights: Tensor) -> Term:
    """Asks the last channel of the undiscounted call to be `aim`, and discounts the misfit."""
    frame = setting.trial.frame(setting.model, at)
    scale = weights.sqrt() * torch.exp(-setting.model.rate * at.points.tau)
    coefficients = product_coefficients(frame.envelope)[-1:] * scale
    targets = (aim - frame.base.pack()[-1:]) * scale
    return Term(frame.inputs.float(), frame.base.drift is not None, coefficients.float(), targets)
