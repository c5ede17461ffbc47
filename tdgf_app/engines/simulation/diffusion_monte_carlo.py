"""Any diffusion, by Euler's scheme on two grids and Richardson's extrapolation.

Whatever moves the spot and no state is integrated out.
"""

import math
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from tdgf_app.contracts import European
from tdgf_app.engines.base import Estimate
from tdgf_app.engines.formulas.black import black_call
from tdgf_app.engines.reference_engine import ReferenceEngine
from tdgf_app.engines.simulation.grid import Grid
from tdgf_app.engines.simulation.groups import by_maturity_and_state
from tdgf_app.engines.simulation.schemes import scheme_of
from tdgf_app.engines.simulation.schemes.diffusion import DiffusionScheme
from tdgf_app.engines.simulation.shocks import SCRAMBLINGS, SobolShocks, coarser
from tdgf_app.errors import warn
from tdgf_app.models.diffusion import Diffusion
from tdgf_app.models.probes import near_the_start
from tdgf_app.threads import one_thread_each

USUAL_PATHS = 2**15
MANY_ENTRIES = 30  # In the noise. From there on, a quarter of the usual paths must do.
LOST_FORWARD = 0.005  # A mean so far under the forward, and beyond doubt, shows no martingale.


@dataclass
class DiffusionMonteCarlo(ReferenceEngine[Diffusion]):
    """The uncertainty is three standard errors, and a third of the extrapolation."""

    models, styles = (Diffusion,), (European,)
    has_derivatives = False
    is_slow = True

    @torch.no_grad()
    def estimate(self, tau: Tensor, y: Tensor, state: Tensor) -> Estimate:
        calls, uncertainty = torch.empty_like(y), torch.empty_like(y)
        for rows, maturity, start in by_maturity_and_state(tau, state):
            gains, variances = self._ends(maturity, start).unbind(1)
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

    def _ends(self, maturity: float, start: Tensor) -> Tensor:
        """The log-forward's gain, and its variance that is left to integrate out.

        The shape is (fine or coarse, gain or variance, scramblings, paths).
        """
        model = self.model
        spot_direction = scheme_of(model, np.array([0, maturity]), start).spot_direction
        is_large = len(spot_direction) * len(model.origin) >= MANY_ENTRIES
        paths = self.effort.paths or (USUAL_PATHS // 4 if is_large else USUAL_PATHS)
        # More paths have less noise, which deserves less bias.
        step = DiffusionScheme.longest_step(model, maturity) / max(paths / USUAL_PATHS, 1) ** 0.25
        coarse = Grid.through(np.array([maturity]), 2 * step)
        age, grids = float(model.age(start)), (coarse.halved(), coarse)
        schemes = [DiffusionScheme(model, age + grid.edges, start) for grid in grids]

        def work(normals: Tensor) -> Tensor:
            found = torch.stack([*map(_walk, schemes, (normals, coarser(normals)))])
            return found.unflatten(-1, (SCRAMBLINGS, -1))

        # What moves no state is integrated out, and needs no Sobol points.
        noise = model.equations.motion(*near_the_start(model.equations)).noise
        shocks = SobolShocks(grids[0], spot_direction * noise.flatten(1).any(1), (0,))
        with one_thread_each():
            return torch.cat([*shocks.blocks(work, 2 ** math.ceil(math.log2(paths)))], -1)


def _walk(scheme: DiffusionScheme, normals: Tensor) -> Tensor:
    found = torch.zeros(2, normals.shape[-1], dtype=torch.float64)
    gain, variance = found
    steps = scheme.steps(scheme.start(len(gain)), 0, normals)
    for span, (move, shocks) in zip(scheme.spans.tolist(), steps, strict=True):
        for column, loading, shock in zip(move.motion.noise, move.motion.spot, shocks, strict=True):
            if column[..., :1].any() or column.any():
                gain.addcmul_(loading, shock - span / 2 * loading)
            else:
                variance.addcmul_(loading, loading, value=span)
    return found
