"""Knock-outs and no-touches by plain Monte Carlo, with a Brownian bridge within each step."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from tdgf_app.contracts import Barrier, European
from tdgf_app.contracts.barrier import barrier_distance
from tdgf_app.engines.base import Engine, Estimate
from tdgf_app.engines.fourier.engine import CosEngine
from tdgf_app.engines.reference_engine import NO_CURVE, Effort, ReferenceEngine, first_able
from tdgf_app.engines.simulation.bergomi_monte_carlo import BergomiMonteCarlo
from tdgf_app.engines.simulation.diffusion_monte_carlo import DiffusionMonteCarlo
from tdgf_app.engines.simulation.groups import by_maturity_and_state
from tdgf_app.engines.simulation.schemes import scheme_of
from tdgf_app.engines.simulation.shocks import block_size, generator_of, normals_from
from tdgf_app.models import Diffusion, RoughBergomi
from tdgf_app.models.affine import AffineModel

USUAL_PATHS, DIFFUSION_PATHS, PATHS_AT_ONCE = 100_000, 20_000, 4000
SKETCH_PATHS, SKETCH_STEPS = 4000, 64
BIAS_FACTOR = 2.5  # In a rough model, the bridges' bias falls only like the root of the step.


@dataclass
class BarrierMonteCarlo(ReferenceEngine[AffineModel | RoughBergomi | Diffusion]):
    """The uncertainty is two standard errors, and a bias that bridges of twice the length show."""

    steps: int = 384
    # The last simulation, since the legs of an option ask for the same one.
    _kept: dict[tuple[float, ...], Tensor] = field(default_factory=dict, init=False, repr=False)

    models, styles = (AffineModel, RoughBergomi, Diffusion), (Barrier,)
    has_derivatives = False
    is_slow = True

    def objection(self) -> str:
        return NO_CURVE if isinstance(self.model, AffineModel) and self.model.curve else ""

    @property
    def paths(self) -> int:
        usual = DIFFUSION_PATHS if isinstance(self.model, Diffusion) else USUAL_PATHS
        return self.effort.paths or usual

    @cached_property
    def sketch(self) -> Engine:
        return replace(self, effort=Effort(paths=SKETCH_PATHS), steps=SKETCH_STEPS)

    def estimate(self, tau: Tensor, y: Tensor, state: Tensor) -> Estimate:
        engines = CosEngine, BergomiMonteCarlo, DiffusionMonteCarlo
        return first_able(engines, self.model, European(), self.effort).estimate(tau, y, state)

    def knock_outs(self, tau: Tensor, y: Tensor, state: Tensor, gap: Tensor) -> Estimate:
        return self._surviving(tau, y, state, gap, self.option.payoff)

    def no_touches(self, tau: Tensor, y: Tensor, state: Tensor) -> Estimate:
        return self._surviving(tau, y, state, torch.zeros_like(y), torch.ones_like)

    def _surviving(
        self, tau: Tensor, y: Tensor, state: Tensor, gap: Tensor, payoff: Callable[[Tensor], Tensor]
    ) -> Estimate:
        prices, uncertainty = torch.empty_like(y), torch.empty_like(y)
        distances = barrier_distance(self.model.market, self.option.side, tau, y, gap)
        for rows, maturity, start in by_maturity_and_state(tau, state):
            if (key := (maturity, *start.tolist())) not in self._kept:
                self._kept = {key: self._simulate(maturity, start)}
            returns, approaches = self._kept[key][0], self._kept[key][1:]
            for row in rows.tolist():
                fine, coarse = payoff(y[row] + returns) * (approaches < distances[row])
                prices[row], noise = fine.mean(), fine.std() / len(fine) ** 0.5
                bias = BIAS_FACTOR * (fine - coarse).mean().abs()
                # A rare touch can escape all the paths.
                uncertainty[row] = 2 * noise + bias + 3 / len(fine)
        return Estimate(prices, uncertainty)

    def _simulate(self, maturity: float, start: Tensor) -> Tensor:
        """Each path's log-return, and how far it went towards the barrier by either bridges."""
        carry = self.model.market.carry * maturity / self.steps
        generator, found = torch.Generator().manual_seed(2), []
        for gains, variances in self._moves(maturity, start):
            moves = (gains + carry) * -self.option.side
            longer, wider = (x[:, ::2] + x[:, 1::2] for x in (moves, variances))
            approaches = _highest(moves, variances, generator), _highest(longer, wider, generator)
            found.append(torch.stack([gains.sum(1), *approaches]))
        return torch.cat(found, dim=1).double()

    def _moves(self, maturity: float, start: Tensor) -> Iterator[tuple[Tensor, Tensor]]:
        model = self.model
        if isinstance(model, RoughBergomi):
            hybrid = BergomiMonteCarlo(model, self.option, Effort(paths=self.paths), self.steps)
            yield from hybrid.moves(maturity, start)
            return
        scheme = scheme_of(model, np.linspace(0, maturity, self.steps + 1), start)
        every_step, sources = np.arange(self.steps + 1), len(scheme.spot_direction)
        size = min(block_size(sources * self.steps), PATHS_AT_ONCE)
        for block in range(-(-self.paths // size)):
            normals = normals_from(generator_of(block), sources, self.steps, size)
            returns, variances, _ = scheme.walk(normals, every_step)
            yield returns.diff(dim=0).T, variances.diff(dim=0).clamp(min=0).T


def _highest(moves: Tensor, variances: Tensor, generator: torch.Generator) -> Tensor:
    """Of each path, with each bridge's peak over its end drawn from its exact law."""
    chances = (1 - torch.rand(moves.shape, generator=generator)).log()
    peaks = ((moves.square() - 2 * variances * chances).sqrt() - moves) / 2
    return (moves.cumsum(1) + peaks).amax(1)
