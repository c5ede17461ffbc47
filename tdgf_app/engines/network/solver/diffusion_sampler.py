"""Points at the states that a diffusion visits."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from tdgf_app.engines.network.cloud import Cloud, simulated_cloud
from tdgf_app.engines.network.coordinates import Points
from tdgf_app.engines.network.family import Family
from tdgf_app.engines.network.setting import Setting, scalar
from tdgf_app.engines.network.solver.barrier_sampler import BarrierSampler
from tdgf_app.engines.network.solver.visited_sampler import Visit, VisitedSampler
from tdgf_app.models.diffusion import Diffusion
from tdgf_app.models.dynamics import as_double
from tdgf_app.ranges import Range, need, parameter

# Times reach to the horizon less this share of the time to expiry. With all of it, the last steps
# would see only inception, and learn nothing of how prices move with the time.
OVERLAP = 0.6
LATER_DATES = 8  # A state may be one of so many dates later, since paths start from one point.
JITTER = 0.08  # Of a member's shares, so that each draw has new ones.


@dataclass(frozen=True)
class DiffusionSampler(VisitedSampler):
    widening: float = parameter(1.15, Range(1, 3))

    def check(self, setting: Setting) -> None:
        need(isinstance(setting.model, Diffusion), "this sampler needs a diffusion")

    def _visits(self, setting: Setting, generator: np.random.Generator) -> Visit:
        space, horizon = setting.space, setting.grid.maturity
        cloud = simulated_cloud(space, horizon, self.cloud_size, self.widening, generator)

        def visit(tau: Tensor, size: int, generator: np.random.Generator) -> Points:
            each = -(-2 * size // (3 * len(cloud.shares)))
            states = _drawn(cloud, setting, float(tau), each, generator)
            if not setting.ranges:
                return setting.points(tau, scalar(0), setting.model.solver_state(states[0]))
            shares = cloud.shares + generator.uniform(-JITTER, JITTER, cloud.shares.shape)
            models = space.models_at(1 - np.abs(1 - np.abs(shares)))
            starts = as_double([model.origin for model in models if isinstance(model, Diffusion)])
            states[..., states.shape[-1] - starts.shape[1] :] -= starts[:, None]
            points = Family.of(setting, models).points(tau, states)
            return points.select(torch.as_tensor(generator.permutation(len(points))))

        return visit


@dataclass(frozen=True)
class DiffusionBarrierSampler(DiffusionSampler, BarrierSampler):
    """The first gives the states, and the second their barriers and strikes."""


def _drawn(
    cloud: Cloud, setting: Setting, tau: float, each: int, generator: np.random.Generator
) -> Tensor:
    """So many of each member's states, as a pricer takes them: (members, each, state size)."""
    times, shape = cloud.times, (len(cloud.shares), each)
    own = len(cloud.members) // shape[0]
    paths = own * np.arange(shape[0])[:, None] + generator.integers(own, size=shape)
    if not setting.model.is_dated:
        return cloud.states[generator.integers(len(times), size=shape), :, paths]
    dates = generator.integers(max(int((times < times[-1] - OVERLAP * tau).sum()), 1), size=shape)
    ages = times[dates].lerp(times[dates + 1], as_double(generator.random(shape)))
    later = np.minimum(dates + 1 + generator.integers(LATER_DATES, size=shape), len(times) - 1)
    return torch.cat([ages[..., None], cloud.states[later, :, paths]], -1)
