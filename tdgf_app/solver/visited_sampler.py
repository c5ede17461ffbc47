"""Points at the states that the model visits."""

from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from tdgf_app.networks.black_scholes_trial import smile_width
from tdgf_app.solver.sampler import Draw, Sample, Sampler
from tdgf_app.solver.setting import Setting, scalar

# Where variance is low and vol-of-vol high, the smile has a core far narrower than its wings.
CORE_SHARE = 0.4


@dataclass(frozen=True)
class VisitedSampler(Sampler):
    """States from a simulated cloud, and log-moneyness in units of the smile's width.

    The cloud only weights the energy, so its discretisation error does not enter the price.
    """

    points: int = 5040
    cloud_size: int = 16384
    moneyness_spread: float = 1.5

    def size(self, dimensions: int) -> int:
        return self.points

    def prepare(self, setting: Setting, generator: np.random.Generator) -> Draw:
        cloud = setting.dynamics.cloud(self.cloud_size, setting.grid.maturity, generator)

        def draw(tau: Tensor, size: int, generator: np.random.Generator) -> Sample:
            picks = generator.integers(len(cloud), size=size + size // 2)
            points = setting.points(tau, scalar(0), cloud[picks])
            points = points.select(setting.trial.accepts(points).nonzero()[:size, 0])
            in_core = torch.as_tensor(generator.random(len(points)) < CORE_SHARE)
            core = points.outlook.moments[:, 0].sqrt() / 2
            width = torch.where(in_core, core, smile_width(points.outlook))
            widths = torch.as_tensor(generator.laplace(0, self.moneyness_spread, len(points)))
            return Sample(replace(points, y=widths * width), torch.ones_like(widths))

        return draw
