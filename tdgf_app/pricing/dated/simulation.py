"""One set of paths for many deals, on a fine grid and on one of half the steps."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from tdgf_app.contracts.dated import Bermudan
from tdgf_app.engines.simulation.grid import Grid
from tdgf_app.engines.simulation.schemes import scheme_class, scheme_of
from tdgf_app.engines.simulation.schemes.base import Scheme, Walk
from tdgf_app.engines.simulation.shocks import SCRAMBLINGS, SobolShocks, coarser
from tdgf_app.models import Model
from tdgf_app.pricing.dated.deal import Deal, Paths

PRICING, FITTING, BOUNDING, SCATTERING = range(4)  # Each has random numbers of its own.
DIGITS = 9  # Dates that agree in so many are one.

Measure = Callable[[int, Paths], Tensor]  # From a deal's index and paths to (figures, paths).


@dataclass(frozen=True)
class Simulation:
    model: Model
    deals: Sequence[Deal]
    seed: int
    halvings: int = 0  # Of the scheme's usual step.
    further_dates: Sequence[float] = ()  # Up to the deals' last.
    # For a vega, these take the place of the model and of its first state. The steps stay.
    moved_model: Model | None = None
    origin: Tensor | None = None

    @cached_property
    def dates(self) -> np.ndarray:
        curve, dates = self.model.curve, np.concatenate([deal.dates for deal in self.deals])
        others = np.append(curve.knots if curve else [], self.further_dates)
        return np.unique(np.append(dates, others[others < dates.max()]).round(DIGITS))

    def places(self, deal: Deal) -> np.ndarray:
        return self.dates.searchsorted(deal.dates.round(DIGITS))

    @cached_property
    def grids(self) -> list[Grid]:
        """The fine one, and then the coarse one if the scheme has a bias."""
        scheme, longest = scheme_class(self.model), np.full(len(self.dates), np.inf)
        for horizon in {float(deal.dates[-1].round(DIGITS)) for deal in self.deals} - {0}:
            step = scheme.longest_step(self.model, horizon) / 2**self.halvings
            longest[self.dates <= horizon] = longest[self.dates <= horizon].clip(max=step)
        coarse = scheme.grid(self.model, self.dates, 2 * longest)
        return [coarse] if scheme.is_exact else [coarse.halved(), coarse]

    @cached_property
    def schemes(self) -> list[Scheme[Model]]:
        return [scheme_of(self.moved_model or self.model, x.edges, self.origin) for x in self.grids]

    @property
    def steps(self) -> int:
        return len(self.grids[0].edges) - 1

    def refined(self) -> "Simulation":
        """Where the dates alone have set the steps, one halving is not enough."""
        finer = replace(self, halvings=self.halvings + 1)
        return finer if finer.steps > 1.5 * self.steps else finer.refined()

    def shocks(self, purpose: int) -> SobolShocks:
        direction = scheme_of(self.model, np.array([0.0, 1.0])).spot_direction
        return SobolShocks(self.grids[0], direction, (self.seed, purpose))

    def sample(self, deals: Sequence[Deal], paths: int) -> list[Paths]:
        """For fitting. They are independent of the paths that price."""
        blocks = self.shocks(FITTING).blocks(lambda x: list(self._paths(deals, 0, x)), paths)
        return [_joined(parts) for parts in zip(*blocks, strict=True)]

    def means(self, measure: Measure, shocks: SobolShocks, paths: int) -> Iterator[list[Tensor]]:
        """For each block of the next `paths`, and each deal: (grids, figures, scramblings)."""

        def work(normals: Tensor) -> list[Tensor]:
            found: list[list[Tensor]] = [[] for _ in self.deals]
            for level in range(len(self.grids)):
                each = self._paths(self.deals, level, coarser(normals) if level else normals)
                for index, figures in enumerate(map(measure, itertools.count(), each)):
                    found[index].append(figures.unflatten(1, (SCRAMBLINGS, -1)).mean(2))
            return [torch.stack(levels) for levels in found]

        return shocks.blocks(work, paths)

    def stops(self, deal: Deal, level: int = 0) -> np.ndarray:
        return np.asarray(self.grids[level].stops[self.places(deal)])

    def walk(self, deals: Sequence[Deal], level: int, normals: Tensor) -> Walk:
        """On all its dates."""
        scheme, stops = self.schemes[level], self.grids[level].stops
        watched = {step for deal in deals for step in self._watched(deal, level)}
        return scheme.walk(normals, stops, watched, scheme.outlook)

    def paths_of(self, deal: Deal, level: int, walk: Walk) -> Paths:
        places = self.places(deal)

        def own(rows: Tensor) -> Tensor:
            if (np.diff(places) == 1).all():
                return rows[places[0] : places[-1] + 1]
            return rows.index_select(0, torch.from_numpy(places))

        outlooks = [walk.states[step] for step in self._watched(deal, level)]
        return Paths(own(walk.returns), own(walk.variances), outlooks, level > 0)

    def _watched(self, deal: Deal, level: int) -> list[int]:
        return self.stops(deal, level).tolist() if isinstance(deal.contract, Bermudan) else []

    def _paths(self, deals: Sequence[Deal], level: int, normals: Tensor) -> Iterator[Paths]:
        walk = self.walk(deals, level, normals)
        return (self.paths_of(deal, level, walk) for deal in deals)


def _joined(parts: Sequence[Paths]) -> Paths:
    returns, variances, outlooks, _ = zip(*parts, strict=True)
    joined = [torch.cat(each, 1) for each in zip(*outlooks, strict=True)]
    return Paths(torch.cat(returns, 1), torch.cat(variances, 1), joined)
