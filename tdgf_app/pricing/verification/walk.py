"""The network's prices along paths of the model."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from tdgf_app.contracts.barrier import barrier_distance
from tdgf_app.engines.network.coordinates import Coordinates
from tdgf_app.engines.network.setting import Setting, scalar
from tdgf_app.engines.network.solution import Solution
from tdgf_app.models.dynamics import as_double
from tdgf_app.pricing.verification.dates import dates_of

# Shares of the time to a date. The residual follows the variance, which the last moments decide.
STRIDES = -np.diff(np.linspace(1, 0, 5) ** 3)
LAST_MOMENT = 1e-12  # Of the maturity. A trial is not defined at expiry itself.
# Of a barrier on one date. A spike of the variance is far shorter than the span that it stands for.
LARGEST_GAIN = 0.25


class Start(NamedTuple):
    """Options of one maturity and state, which share their paths."""

    maturity: float
    state: Tensor
    y: Tensor
    gap: Tensor | None = None


class Visit(NamedTuple):
    """One date. Tensors have shape (options, paths)."""

    tau: Tensor
    y: Tensor
    calls: Tensor
    drift: Tensor
    drifted: Tensor  # By Itô's rule, calls - drifted is a martingale.


class Paths:
    """`alive` is each one's chance not to have met the barrier, by Brownian bridges."""

    def __init__(self, setting: Setting, start: Start, count: int) -> None:
        self.setting, self.tau = setting, start.maturity
        self.state = np.tile(start.state.detach().numpy(), (count, 1))
        self.y = start.y[:, None].repeat(1, count)
        self.gap = None if start.gap is None else start.gap[:, None].expand_as(self.y)
        self.alive = torch.ones_like(self.y)

    def advance(self, step: float, generator: np.random.Generator) -> None:
        before = None if self.gap is None else self._distance()
        self.state, gain, variance = self.setting.dynamics.advance_with_forward(
            self.state, step, generator
        )
        self.y, self.tau = self.y + as_double(gain), self.tau - step
        if before is not None:
            exponent = -2 * before * self._distance() / as_double(variance).clamp(min=1e-300)
            self.alive = self.alive * -exponent.expm1()

    def _distance(self) -> Tensor:
        assert self.gap is not None
        market, side = self.setting.model.market, self.setting.option.side
        return barrier_distance(market, side, scalar(self.tau), self.y, self.gap).clamp(min=0)


def walk(
    solution: Solution, start: Start, count: int, panels: int, generator: np.random.Generator
) -> Iterator[Visit]:
    """On `count` paths. The last visit is at expiry."""
    setting, paths = solution.setting, Paths(solution.setting, start, count)
    drifted, age = torch.zeros_like(paths.y), float(setting.model.age(start.state))
    for date in dates_of(solution, start.maturity, age, panels):
        for step in (paths.tau - date.tau) * (np.ones(1) if date.is_step else STRIDES):
            paths.advance(max(float(step), 0), generator)
        tau, y = scalar(max(date.tau, LAST_MOMENT * start.maturity)), paths.y
        points = setting.points(tau, scalar(0), as_double(paths.state))
        weights = paths.alive * setting.trial.accepts(points)
        # The network has nothing to say past a barrier.
        rows = torch.ones_like(y).nonzero() if paths.gap is None else (weights > 0).nonzero()
        where = tuple(rows.T)
        points = points.with_some_variance().select(where[1])
        points = replace(points, y=y[where], gap=None if paths.gap is None else paths.gap[where])
        calls, drift = torch.zeros(2, *y.shape, dtype=torch.float64)
        if date.is_step:
            # Neighbouring steps differ a little where they meet, and that is part of the error.
            calls[where], at = setting.option.payoff(points.y), Coordinates(points)
            if len(rows):
                if date.k > 1:
                    calls[where] = solution.moving_calls(date.k - 1, at).value
                drift[where] = calls[where] - solution.moving_calls(date.k, at).value
            drifted = drifted + (weights * drift).where(weights > 0, 0)
            continue
        if len(rows):
            jet = solution.moving_calls(date.k, setting.diffusing(points))
            calls[where], drift[where] = jet.value, jet.pack()[-1]
        drift = (weights * drift).where(weights > 0, 0)
        if paths.gap is not None:
            most = LARGEST_GAIN / (date.before + date.after)
            drift = drift.clamp(-most, most)
        yield Visit(tau, y, calls, drift, drifted + date.before * drift)
        drifted = drifted + (date.before + date.after) * drift
    yield Visit(scalar(0), y, calls, torch.zeros_like(y), drifted)
