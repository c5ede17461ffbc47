"""Points at the states that the model visits."""

from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from tdgf_app.networks.black_scholes_trial import smile_width
from tdgf_app.solver.sampler import Draw, Sample, Sampler
from tdgf_app.solver.setting import Setting, scalar
Y=dict(floor=0,core=0.0)

@dataclass(frozen=True)
class VisitedSampler(Sampler):
    """States from a simulated cloud, and log-moneyness in units of the smile's width.

    The cloud only weights the energy, so its discretisation error does not enter the price.
    """

    points: int = 5000
    cloud_size: int = 16384
    moneyness_spread: float = 1.5

    def size(self, dimensions: int) -> int:
        return self.points

    def prepare(self, setting: Setting, generator: np.random.Generator) -> Draw:
        cloud = setting.dynamics.cloud(self.cloud_size, setting.grid.maturity, generator)
        models = cloud.shape[:-2].numel()

        def draw(tau: Tensor, size: int, generator: np.random.Generator) -> Sample:
            picks = generator.integers(cloud.shape[-2], size=-(-(size + size//2) // models))
            points = setting.points(tau, scalar(0), cloud[..., picks, :])
            moments = points.outlook.moments
            ok=(moments[:, 0] > Y['floor'] * moments[:,0].mean()) & (moments > 0).all(1)
            points = points.select(ok.nonzero()[:size,0])
            widths = torch.as_tensor(generator.laplace(0, self.moneyness_spread, len(points)))
            w=smile_width(points.outlook)
            w=torch.where(torch.as_tensor(generator.random(len(w)))<Y['core'],points.outlook.moments[:,0].sqrt()*.5,w)
            points = replace(points, y=widths * w)
            return Sample(points, torch.ones_like(widths))

        return draw
