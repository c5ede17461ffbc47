"""Delta, gamma and vega by differences on the same paths, which also serve payoffs that jump."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from tdgf_app.engines.simulation.schemes.base import Convergence
from tdgf_app.models import Model
from tdgf_app.pricing.dated.deal import Deal, Paths
from tdgf_app.pricing.dated.estimate import Estimate, estimate_of, standard_error
from tdgf_app.pricing.dated.simulation import PRICING, Measure, Simulation

NAMES = ("delta", "gamma", "vega")
# A move of the log-spot is one of these shares of its deviation to the last date. Narrow moves are
# noisy where a payoff jumps, and wide ones are biased near a barrier.
SPOT_MOVES = 1.2 / 2.0 ** np.arange(8)
AGREEMENT = 5.0  # In standard errors.
BIAS_SHARE = 1 / 3  # It is a fifteenth for small moves.
VOLATILITY_MOVES = (0.08, -0.08, 0.16, -0.16)  # As shares of it.
SMALLEST_DEVIATION, PILOT_PATHS = 1e-3, 2**10


def greeks_of(simulation: Simulation, paths: int) -> list[dict[str, Estimate]]:
    """For each deal."""
    deals, convergence = simulation.deals, simulation.schemes[0].convergence
    samples = simulation.sample(deals, PILOT_PATHS)
    moves = [SPOT_MOVES * max(float(x.returns[-1].std()), SMALLEST_DEVIATION) for x in samples]

    def by_spot(index: int, paths: Paths) -> Tensor:
        shifts = (0.0, *moves[index], *-moves[index])
        moved = (paths._replace(returns=paths.returns + shift) for shift in shifts)
        return torch.stack([deals[index].values(x) for x in moved])

    found = []
    for deal, own, means, vega in zip(
        deals, moves, _means(simulation, by_spot, paths), _vegas(simulation, paths), strict=True
    ):
        greeks = *_delta_and_gamma(deal, own, means, convergence), estimate_of(vega, convergence)
        found.append(dict(zip(NAMES, greeks, strict=True)))
    return found


def _means(simulation: Simulation, measure: Measure, paths: int) -> list[Tensor]:
    blocks = simulation.means(measure, simulation.shocks(PRICING), paths)
    return [torch.stack(each).mean(0) for each in zip(*blocks, strict=True)]


def _extrapolated(narrow: Tensor, wide: Tensor) -> Tensor:
    """From central differences, of which the second has twice the width."""
    return (4 * narrow - wide) / 3


def _delta_and_gamma(
    deal: Deal, moves: np.ndarray, means: Tensor, convergence: Convergence
) -> list[Estimate]:
    middle, higher, lower = means.tensor_split([1, 1 + len(moves)], dim=1)
    widths = torch.from_numpy(moves[:, None])
    slopes, bends = (higher - lower) / (2 * widths), (higher + lower - 2 * middle) / widths**2
    differences = slopes / deal.spot, (bends - slopes) / deal.spot**2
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

    def values(self, index: int, paths: Paths) -> Tensor:
        noise, variances = paths.returns + paths.variances / 2, paths.variances * self.stretch**2
        stretched = Paths(noise * self.stretch - variances / 2, variances, paths.outlooks)
        return self.simulation.deals[index].values(stretched)[None]


def _vegas(simulation: Simulation, paths: int) -> Sequence[Tensor]:
    """Per 1.00 of the volatility that a pricer's vega moves."""
    model = simulation.model
    level = _volatility(model)
    runs = (_moved(simulation, level, share) for share in VOLATILITY_MOVES)
    means = zip(*(_means(x.simulation, x.values, paths) for x in runs), strict=True)
    width = 2 * VOLATILITY_MOVES[0] * level or math.inf
    return [_extrapolated(a - b, (c - d) / 2)[:, 0] / width for a, b, c, d in means]


def _volatility(model: Model) -> float:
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
