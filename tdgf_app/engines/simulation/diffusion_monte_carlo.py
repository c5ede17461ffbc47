"""Any diffusion, by Euler's scheme on two grids and Richardson's extrapolation.

Sobol points give the coarse shape of each Brownian motion, and random numbers fill it in. Whatever
moves the spot and no state is integrated out.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor
from torch.quasirandom import SobolEngine

from tdgf_app.contracts import European
from tdgf_app.engines.base import Estimate
from tdgf_app.engines.formulas.black import black_call
from tdgf_app.engines.reference_engine import ReferenceEngine
from tdgf_app.engines.simulation.groups import by_maturity_and_state
from tdgf_app.errors import warn
from tdgf_app.models.diffusion import Diffusion
from tdgf_app.models.euler import Euler

USUAL_PATHS, SCRAMBLINGS = 2**15, 8
MANY_ENTRIES = 30  # In the noise. From there on, a quarter of the usual paths must do.
SOBOL_STEPS = 32
STEPS_A_YEAR, STEPS_A_REVERSION, MOST_STEPS = 128, 6, 4096
NUMBERS_AT_ONCE = 2**20  # In the coefficients of the paths that advance together.
LOST_FORWARD = 0.005  # A mean so far under the forward, and beyond doubt, shows no martingale.


@dataclass
class DiffusionMonteCarlo(ReferenceEngine[Diffusion]):
    """The uncertainty is three standard errors, and a third of the extrapolation."""

    models, styles = (Diffusion,), (European,)
    has_derivatives = False
    is_slow = True

    @cached_property
    def _euler(self) -> Euler:
        return Euler(self.model.equations)

    @torch.no_grad()
    def estimate(self, tau: Tensor, y: Tensor, state: Tensor) -> Estimate:
        calls, uncertainty = torch.empty_like(y), torch.empty_like(y)
        for rows, maturity, start in by_maturity_and_state(tau, state):
            gains, variances = torch.cat(list(self._ends(maturity, start)), dim=2).unbind(1)
            forwards = gains.exp().mean(-1, keepdim=True)
            self._check_martingale(maturity, forwards[0])
            gains, deviations = gains - forwards.log(), variances.sqrt() + 1e-12
            for row in rows.tolist():
                fine, coarse = black_call(y[row] + gains, deviations).mean(-1)
                prices, correction = 2 * fine - coarse, (fine - coarse).mean().abs()
                calls[row] = prices.mean()
                uncertainty[row] = 3 * prices.std() / SCRAMBLINGS**0.5 + correction / 3
        return Estimate(calls, uncertainty)

    def _check_martingale(self, maturity: float, forwards: Tensor) -> None:
        if 1 - forwards.mean() > LOST_FORWARD + 3 * forwards.std() / SCRAMBLINGS**0.5:
            warn(
                f"{type(self.model).__name__}'s spot is no martingale in a simulation: after "
                f"{maturity:.3g} years its mean is {forwards.mean():.1%} of the forward. Its "
                "coefficient spot grows too fast as it rises, so do not trust its prices"
            )

    def _ends(self, maturity: float, start: Tensor) -> Iterator[Tensor]:
        """The log-forward's gain, and its variance that is left to integrate out.

        Each part is (fine or coarse, gain or variance, scramblings, paths).
        """
        euler = self._euler
        entries = euler.sources * max(len(euler.speeds), 1)
        paths = self.effort.paths or (USUAL_PATHS if entries < MANY_ENTRIES else USUAL_PATHS // 4)
        each = 2 ** math.ceil(math.log2(paths / SCRAMBLINGS))
        # More paths have less noise, which deserves less bias.
        density = max(
            STEPS_A_YEAR, STEPS_A_REVERSION * max(euler.speeds.flatten().tolist(), default=0)
        )
        steps = min(max(maturity, 0.5) * density * max(paths / USUAL_PATHS, 1) ** 0.25, MOST_STEPS)
        pairs = math.ceil(steps / (2 * SOBOL_STEPS))
        together = int(
            min(max(NUMBERS_AT_ONCE // (each * entries), 1), max(USUAL_PATHS // each, 1))
        )
        for seeds in torch.arange(SCRAMBLINGS).split(together):
            shapes = torch.cat([_bridged(euler.sources, each, int(x)) for x in seeds], -1)
            generator = torch.Generator().manual_seed(int(seeds[0]))
            found = self._walk(maturity, start, shapes, pairs, generator)
            yield found.unflatten(-1, (len(seeds), each))

    def _walk(
        self, maturity: float, start: Tensor, shapes: Tensor, pairs: int, generator: torch.Generator
    ) -> Tensor:
        """Each of the `shapes` is cut into so many `pairs` of fine steps."""
        model, paths, span = self.model, shapes.shape[-1], maturity / (2 * pairs * SOBOL_STEPS)
        states = (start + start.new_tensor(model.inception))[int(model.is_dated) :]
        grids = [_Paths(self._euler, states, model.age(start), paths) for _ in range(2)]
        turn = grids[0].spot_first()
        for index, shape in enumerate(shapes):
            shocks = torch.randn(2 * pairs, *shape.shape, generator=generator).double()
            shocks += turn @ shape.double() / (2 * pairs) ** 0.5 - shocks.mean(0)
            for pair, (first, second) in enumerate((shocks * span**0.5).unflatten(0, (pairs, 2))):
                is_last = (index, pair) == (SOBOL_STEPS - 1, pairs - 1)
                grids[0].advance(span, first, False)
                grids[0].advance(span, second, is_last)
                grids[1].advance(2 * span, first + second, is_last)
        return torch.stack([torch.stack([x.gain, x.variance]) for x in grids])


class _Paths:
    def __init__(self, euler: Euler, start: Tensor, age: Tensor, count: int) -> None:
        self.euler, self.states, self.time = (
            euler,
            start[:, None].repeat(1, count),
            age.repeat(count),
        )
        self.gain, self.variance = start.new_zeros(2, count)

    def spot_first(self) -> Tensor:
        """A reflection of the Brownian motions that gives the best Sobol points to the spot."""
        motion = self.euler.equations.motion(self.time[:1] + 1e-3, self.states[:, :1])
        direction = motion.spot[:, 0] * motion.noise.flatten(1).any(1)
        identity = torch.eye(len(direction), dtype=direction.dtype)
        normal = direction - direction.norm() * identity[0]
        return identity - 2 * normal.outer(normal) / (normal @ normal + 1e-300)

    def advance(self, span: float, shocks: Tensor, is_last: bool) -> None:
        self.states, (_, noise, spot) = self.euler.step(self.time, self.states, span, shocks)
        self.time = self.time + span
        for column, loading, shock in zip(noise, spot, shocks, strict=True):
            if is_last or not (column[..., :1].any() or column.any()):
                self.variance.addcmul_(loading, loading, value=span)
            else:
                self.gain.addcmul_(loading, shock - span / 2 * loading)


def _bridged(sources: int, paths: int, seed: int) -> Tensor:
    """Normal increments (steps, sources, paths). The first Sobol dimensions decide the most."""
    uniform = SobolEngine(sources * SOBOL_STEPS, scramble=True, seed=seed).draw(paths)
    normals = torch.special.ndtri(uniform.T.clamp(1e-7, 1 - 1e-7)).reshape(-1, sources, paths)
    increments = normals[:1]
    while (count := len(increments)) < SOBOL_STEPS:
        halves = normals[count : 2 * count]
        increments = (
            torch.stack([increments + halves, increments - halves], 1).flatten(0, 1) / 2**0.5
        )
    return increments
