"""A local volatility, as the leverage on the steps of another model's scheme.

Guyon and Henry-Labordère's particles give the mean of that model's variance at each spot. They
take the very steps of the simulation, since a rough variance looks different on each grid.
"""

import functools
from collections.abc import Callable
from typing import Self

import numpy as np
import torch
from torch import Tensor

from tdgf_app.engines.simulation.grid import Grid
from tdgf_app.engines.simulation.schemes.base import Moves, Scheme, single
from tdgf_app.engines.simulation.schemes.particles import (
    PARTICLES,
    cells_of,
    means_by_cell,
    middles_of,
    streamed_normals,
)
from tdgf_app.engines.simulation.schemes.plain import plain_scheme_class
from tdgf_app.models import BlackScholes, Model
from tdgf_app.models.local_volatility import LocalVolatility

# Before this many years, steps shorten in proportion to the date that they lead to.
YOUNG, YOUNGEST = 0.6, 7 / 365


def variance_until(model: LocalVolatility, times: np.ndarray) -> np.ndarray:
    """The integral of the local variance at the forward."""
    ends = np.concatenate([[0], model.maturities[:-1], [1e3]])
    levels = [each.at_the_forward**2 for each in model.slices]
    return np.asarray(np.interp(times, ends, np.append(0, np.cumsum(levels * np.diff(ends)))))


def _base(model: Model) -> Model:
    assert isinstance(model, LocalVolatility)
    return model.stochastic or BlackScholes(volatility=1)


class LocalScheme(Scheme[LocalVolatility]):
    """Its state is the logarithm of the spot over its forward, and then the other scheme's."""

    def __init__(self, model: LocalVolatility, edges: np.ndarray, origin: Tensor) -> None:
        super().__init__(model, edges, origin)
        base = _base(model)
        self._base = plain_scheme_class(base)(base, edges, origin.new_zeros(base.state_size))
        # Few widths serve all steps, and so each slice is read only a few times.
        self._widths = (2 * 2 ** np.round(np.log2(variance_until(model, edges[1:])) / 2)).tolist()
        read = functools.cache(lambda each, width: single(each.at(middles_of(width))))
        slices = map(model.slice_at, edges[:-1] + self.spans / 2)
        self._leverages: list[Tensor] = [*map(read, slices, self._widths)]
        if model.stochastic:
            self._follow_particles()

    @classmethod
    def longest_step(cls, model: Model, horizon: float) -> float:
        base, horizon = _base(model), max(horizon, YOUNG)
        return min(plain_scheme_class(base).longest_step(base, horizon), horizon / 128, 1 / 64)

    @classmethod
    def grid(cls, model: Model, dates: np.ndarray, longest_steps: np.ndarray | float) -> Grid:
        """Its steps end with each slice, and are short where much of a date's variance falls."""
        assert isinstance(model, LocalVolatility)
        if not dates[-1]:
            return super().grid(model, dates, longest_steps)
        is_apart = np.abs(model.maturities[:, None] - dates).min(1) > 1e-7
        ends = np.union1d(dates, model.maturities[is_apart & (model.maturities < dates[-1])])
        places, spans = dates.searchsorted(ends), np.diff(ends, prepend=0)
        paces = np.diff(variance_until(model, ends), prepend=0) / spans.clip(min=1e-300)
        totals = variance_until(model, dates[places].clip(min=min(YOUNGEST, dates[-1])))
        shares = totals / np.maximum(YOUNG * paces, totals)
        edges, stops = Grid.through(
            ends, np.broadcast_to(longest_steps, dates.shape)[places] * shares
        )
        return Grid(edges, stops[ends.searchsorted(dates)])

    @classmethod
    def through(cls, model: LocalVolatility, dates: np.ndarray, steps: int) -> tuple[Self, Grid]:
        """From inception, with about so many `steps` up to each date."""
        grid = cls.grid(model, dates, dates.clip(min=YOUNG) / steps)
        return cls(model, grid.edges, torch.zeros(1, dtype=torch.float64)), grid

    @property
    def spot_direction(self) -> Tensor:
        return self._base.spot_direction

    def start(self, paths: int) -> Tensor:
        return torch.nn.functional.pad(self._base.start(paths), (0, 0, 1, 0))

    def advance(self, state: Tensor, first: int, normals: Tensor) -> Moves:
        return self._advance(state, first, normals, lambda *_: None)

    def _advance(
        self,
        state: Tensor,
        first: int,
        normals: Tensor,
        look: Callable[[int, Tensor, Tensor], None],
    ) -> Moves:
        """`look` gets each step's cells and variances, before that step's leverage is read."""
        gains, variances, later = self._base.advance(state[1:], first, normals)
        returns, variances = state[0].float().clone(), variances.contiguous()
        gains.add_(variances, alpha=0.5)
        for step, (gain, variance) in enumerate(zip(gains, variances, strict=True), first):
            cells = cells_of(returns, self._widths[step])
            look(step, cells, variance)
            leverage = self._leverages[step].index_select(0, cells)
            returns += gain.mul_(leverage).sub_(variance.mul_(leverage.square_()), alpha=0.5)
        return Moves(gains, variances, torch.vstack([returns.to(later.dtype), later]))

    def _follow_particles(self) -> None:
        def look(step: int, cells: Tensor, variance: Tensor) -> None:
            means = means_by_cell(cells, variance) / self.spans[step]
            self._leverages[step] = self._leverages[step] / single(means**0.5)

        state = self.start(PARTICLES)
        for first, normals in streamed_normals(self.edges, self.spot_direction):
            state = self._advance(state, first, normals, look).state

    def leverage(self, step: int, returns: np.ndarray) -> np.ndarray:
        return np.asarray(np.interp(returns, middles_of(self._widths[step]), self._leverages[step]))

    def solver_states(self, step: int, state: Tensor, generator: torch.Generator) -> Tensor:
        return self.origin.expand(state.shape[1], -1)

    def outlook(self, step: int, state: Tensor) -> Tensor:
        return torch.vstack([self._base.outlook(step, state[1:])[:1], state[0].float()])
