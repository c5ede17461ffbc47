"""One set of paths for many deals, on a fine grid and on one of half the steps."""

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

PRICING, FITTING, BOUNDING = range(3)  # Each has random numbers of its own.
DIGITS = 9  # Dates that agree in so many are one.

Measure = Callable[[int, Paths], Tensor]  # From a deal's index and paths to (figures, paths).


@dataclass(frozen=True)
class Simulation:
    model: Model
    deals: Sequence[Deal]
    seed: int
    halvings: int = 0  # Of the scheme's usual step.
    # For a vega, these take the place of the model and of its first state. The steps stay.
    moved_model: Model | None = None
    origin: Tensor | None = None

    @cached_property
    def dates(self) -> np.ndarray:
        curve, dates = self.model.curve, np.concatenate([deal.dates for deal in self.deals])
        knots = curve.knots[curve.knots < dates.max()] if curve else []
        return np.unique(np.append(dates, knots).round(DIGITS))

    def places(self, deal: Deal) -> np.ndarray:
        return self.dates.searchsorted(deal.dates.round(DIGITS))

    @cached_property
    def grids(self) -> list[Grid]:
        """The fine one, and then the coarse one if the scheme has a bias."""
        scheme, longest = scheme_class(self.model), np.full(len(self.dates), np.inf)
        for horizon in {float(deal.dates[-1].round(DIGITS)) for deal in self.deals} - {0}:
            step = scheme.longest_step(self.model, horizon) / 2**self.halvings
            longest[self.dates <= horizon] = longest[self.dates <= horizon].clip(max=step)
        coarse = Grid.through(self.dates, 2 * longest)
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

        def work(normals: Tensor) -> list[Paths]:
            walk = self._walk(0, normals)
            return [self._paths(deal, walk) for deal in deals]

        blocks = zip(*self.shocks(FITTING).blocks(work, paths), strict=True)
        return [_joined(parts) for parts in blocks]

    def means(self, measure: Measure, shocks: SobolShocks, paths: int) -> Iterator[list[Tensor]]:
        """For each block of the next `paths`, and each deal: (grids, figures, scramblings)."""

        def work(normals: Tensor) -> list[Tensor]:
            found: list[list[Tensor]] = [[] for _ in self.deals]
            for level in range(len(self.grids)):
                walk = self._walk(level, coarser(normals) if level else normals)
                for index, deal in enumerate(self.deals):
                    figures = measure(index, self._paths(deal, walk))
                    found[index].append(figures.unflatten(1, (SCRAMBLINGS, -1)).mean(2))
            return [torch.stack(levels) for levels in found]

        return shocks.blocks(work, paths)

    def _walk(self, level: int, normals: Tensor) -> Walk:
        scheme, looks = self.schemes[level], any(map(_is_exercised, self.deals))
        return scheme.walk(normals, self.grids[level].stops, scheme.outlook if looks else None)

    def _paths(self, deal: Deal, walk: Walk) -> Paths:
        places = self.places(deal)
        rows = slice(None) if np.array_equal(places, np.arange(len(self.dates))) else places
        outlooks = [walk.seen[x] for x in places] if _is_exercised(deal) else ()
        return Paths(walk.returns[rows], walk.variances[rows], outlooks)


def _is_exercised(deal: Deal) -> bool:
    return isinstance(deal.contract, Bermudan)


def _joined(parts: Sequence[Paths]) -> Paths:
    returns, variances, outlooks = zip(*parts, strict=True)
    joined = [torch.cat(each, 1) for each in zip(*outlooks, strict=True)]
    return Paths(torch.cat(returns, 1), torch.cat(variances, 1), joined)
