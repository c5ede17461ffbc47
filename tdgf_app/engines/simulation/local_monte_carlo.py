"""Plain options on the paths of a local volatility. They share no numerics with its surface."""

import math
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from tdgf_app.contracts import European
from tdgf_app.engines.base import Estimate
from tdgf_app.engines.reference_engine import ReferenceEngine
from tdgf_app.engines.simulation.schemes.local import LocalScheme
from tdgf_app.engines.simulation.shocks import SCRAMBLINGS, SobolShocks
from tdgf_app.models.local_volatility import LocalVolatility
from tdgf_app.threads import one_thread_each

USUAL_PATHS, STEPS_TO_A_DATE = 2**15, 256


@dataclass
class LocalMonteCarlo(ReferenceEngine[LocalVolatility]):
    """The uncertainty is three standard errors. It leaves out the steps' bias."""

    models, styles = (LocalVolatility,), (European,)
    has_derivatives = False
    is_slow = True

    @torch.no_grad()
    def estimate(self, tau: Tensor, y: Tensor, state: Tensor) -> Estimate:
        dates, places = np.unique(tau.numpy(), return_inverse=True)
        paths = 2 ** math.ceil(math.log2(self.effort.paths or USUAL_PATHS))
        with one_thread_each():
            scheme, grid = LocalScheme.through(self.model, dates, STEPS_TO_A_DATE)

            def work(normals: Tensor) -> Tensor:
                return scheme.walk(normals, grid.stops).returns.unflatten(1, (SCRAMBLINGS, -1))

            blocks = SobolShocks(grid, scheme.spot_direction, (0,)).blocks(work, paths)
            spots = torch.cat([*blocks], 2).exp()
        pairs = zip(places, y.exp().tolist(), strict=True)
        puts = torch.stack([_puts(spots[place].double(), forward) for place, forward in pairs])
        return Estimate(puts.mean(1) + y.expm1(), 3 * puts.std(1) / SCRAMBLINGS**0.5)


def _puts(spots: Tensor, forward: float) -> Tensor:
    """For each scrambling, with the spot as a control. A heavy tail makes its multiple small."""
    payoffs = (1 - spots * forward).relu()
    covariances = torch.stack([payoffs, spots]).flatten(1).cov()
    return payoffs.mean(1) - covariances[0, 1] / covariances[1, 1] * (spots.mean(1) - 1)
