"""Delta, gamma and vega by differences on the same paths, which also serve payoffs that jump."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from tdgf_app.engines.simulation.schemes.base import Convergence
from tdgf_app.engines.surface.engine import SurfaceEngine
from tdgf_app.models import Model
from tdgf_app.models.local_volatility import LocalVolatility
from tdgf_app.pricing.dated.deal import Deal, Paths
from tdgf_app.pricing.dated.estimate import Estimate, estimate_of, standard_error
from tdgf_app.pricing.dated.simulation import PRICING, Measure, Simulation
from tdgf_app.pricing.dated.tail import Tail
from tdgf_app.pricing.differences import spot_derivatives
from tdgf_app.threads import one_thread_each
from tdgf_app.torch_settings import own_torch_settings

NAMES = ("delta", "gamma", "vega")
# In deviations of the log-spot to the last date, and to the first.
WIDEST_MOVE, NARROWEST_MOVE = 1.2, 0.03
DEVIATIONS, MOST_MOVES = (0.02, 1.0), 13
AGREEMENT = 5.0  # In standard errors.
BIAS_SHARE = 1 / 3  # It is a fifteenth for small moves.
VOLATILITY_MOVES = (0.08, -0.08, 0.16, -0.16)  # As shares of it.
PILOT_PATHS = 2**8


@dataclass(frozen=True)
class Greeks:
    simulation: Simulation
    tails: Sequence[Tail]  # For each of its deals.
    paths: int

    @cached_property
    def of_deals(self) -> list[dict[str, Estimate]]:
        with own_torch_settings(), one_thread_each():
            simulation = replace(self.simulation)  # Its schemes are large, and are not to be kept.
            return _greeks(simulation, self.tails, self.paths)


def _greeks(simulation: Simulation, tails: Sequence[Tail], paths: int) -> list[dict[str, Estimate]]:
    deals, convergence = simulation.deals, simulation.schemes[0].convergence
    moves = [spot_moves(x.returns) for x in simulation.sample(deals, PILOT_PATHS)]

    def by_spot(index: int, paths: Paths) -> Tensor:
        shifts = (0.0, *moves[index], *-moves[index])
        return torch.stack([tails[index].values(paths, shift) for shift in shifts])

    found, vegas = [], _vegas(simulation, tails, paths)
    for deal, own, means, vega in zip(
        deals, moves, _means(simulation, by_spot, paths), vegas, strict=True
    ):
        greeks = *delta_and_gamma(deal, own, means, convergence), estimate_of(vega, convergence)
        found.append(dict(zip(NAMES, greeks, strict=True)))
    return found


def spot_moves(returns: Tensor) -> np.ndarray:
    """Of the log-spot. Narrow ones are noisy where a payoff jumps, and wide ones have a bias."""
    first, last = float(returns[0].std()), float(returns[-1].std().clamp(*DEVIATIONS))
    moves = WIDEST_MOVE * last / 2.0 ** np.arange(MOST_MOVES)
    return moves[moves >= NARROWEST_MOVE * min(first, last)]


def _means(simulation: Simulation, measure: Measure, paths: int) -> list[Tensor]:
    blocks = simulation.means(measure, simulation.shocks(PRICING), paths)
    return [torch.stack(each).mean(0) for each in zip(*blocks, strict=True)]


def _extrapolated(narrow: Tensor, wide: Tensor) -> Tensor:
    """From central differences, of which the second has twice the width."""
    return (4 * narrow - wide) / 3


def delta_and_gamma(
    deal: Deal, moves: np.ndarray, means: Tensor, convergence: Convergence
) -> list[Estimate]:
    """`means` is (grids, spots, scramblings), at today's spot, the higher ones and the lower."""
    middle, higher, lower = means.tensor_split([1, 1 + len(moves)], dim=1)
    differences = spot_derivatives(
        deal.spot, torch.from_numpy(moves[:, None]), middle, higher, lower
    )
    return [_best(_extrapolated(x[:, 1:], x[:, :-1]), convergence) for x in differences]


def _best(by_width: Tensor, convergence: Convergence) -> Estimate:
    """Of (grids, widths, scramblings). Each width's bias shows in its gap to the wider one."""

    def agrees_with_narrower(index: int) -> bool:
        gaps = by_width[0, index + 1 :] - by_width[0, index]
        return all(abs(gap.mean()) <= AGREEMENT * standard_error(gap) for gap in gaps)

    def with_bias(index: int) -> Estimate:
        found = estimate_of(by_width[:, index], convergence)
        bias = BIAS_SHARE * float((by_width[0, index] - by_width[0, index - 1]).mean())
        return found._replace(scheme=math.hypot(found.scheme, bias))

    able = filter(agrees_with_narrower, range(1, by_width.shape[1]))
    return min(map(with_bias, able), key=lambda estimate: estimate.error)


class Moved(NamedTuple):
    """A simulation with another volatility."""

    simulation: Simulation
    stretch: float = 1.0  # Of the spot's noise, where no state or curve stands for its volatility.

    def values(self, tails: Sequence[Tail], index: int, paths: Paths) -> Tensor:
        noise, variances = paths.returns + paths.variances / 2, paths.variances * self.stretch**2
        stretched = Paths(noise * self.stretch - variances / 2, variances, paths.outlooks)
        return tails[index].values(stretched)[None]


def _vegas(simulation: Simulation, tails: Sequence[Tail], paths: int) -> Sequence[Tensor]:
    """Per 1.00 of the volatility that a pricer's vega moves."""
    levels = [_volatility(simulation.model, deal.dates[-1]) for deal in simulation.deals]
    runs = (_moved(simulation, levels[0], share) for share in VOLATILITY_MOVES)
    means = zip(*(_means(x.simulation, partial(x.values, tails), paths) for x in runs), strict=True)
    # A volatility of zero cannot move by shares.
    widths = (2 * VOLATILITY_MOVES[0] * level or math.nan for level in levels)
    changes = (_extrapolated(a - b, (c - d) / 2)[:, 0] for a, b, c, d in means)
    return [change / width for change, width in zip(changes, widths, strict=True)]


def _volatility(model: Model, horizon: float) -> float:
    if isinstance(model, LocalVolatility):
        return SurfaceEngine(model).at_the_money(max(horizon, 1e-6))
    if model.curve and model.has_given_curve:
        return float(model.curve.roots.variances.min())
    inception = torch.zeros(model.state_size, dtype=torch.float64)
    return float(model.spot_variance(inception).clamp(min=0).sqrt())


def _moved(simulation: Simulation, level: float, share: float) -> Moved:
    from scipy.optimize import newton

    model = simulation.model
    if model.curve and model.has_given_curve:
        curve = tuple((time, (root + share * level) ** 2) for time, root in model.curve.roots.pairs)
        moved = replace(model, forward_variance=curve)  # type: ignore[call-arg]
        return Moved(replace(simulation, moved_model=moved))
    if model.level_factor is None or not level:
        return Moved(simulation, 1 + share)
    direction = torch.eye(model.state_size, dtype=torch.float64)[model.level_factor]

    def miss(size: float) -> float:
        return float(model.spot_variance(size * direction)) / level**2 - (1 + share) ** 2

    return Moved(replace(simulation, origin=direction * newton(miss, 0.0, x1=1e-4 * level**2)))
