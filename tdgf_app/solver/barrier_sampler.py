"""Visited states, each with a barrier and a strike."""

from dataclasses import dataclass, replace

import numpy as np
import torch

from tdgf_app.contracts.barrier import NoTouch
from tdgf_app.networks.coordinates import Points
from tdgf_app.solver.setting import Setting
from tdgf_app.solver.visited_sampler import CORE_SHARE, VisitedSampler

# Reverse knock-outs need the strike on the barrier, and far barriers are the plain option.
ON_BARRIER_SHARE, FAR_SHARE, FAR = 0.15, 0.25, 5.0


@dataclass(frozen=True)
class BarrierSampler(VisitedSampler):
    """Prices bend near the barrier and near the strike, so each gets half of the spots."""

    places_barriers = True

    def _placed(self, setting: Setting, points: Points, generator: np.random.Generator) -> Points:
        model, side, size = setting.model, setting.option.side, len(points)
        carry = ((model.rate - model.dividend_yield) * points.tau).numpy()
        core, wing = (x.numpy() for x in setting.trial.widths(points.outlook, points.y))
        width = np.where(generator.random(size) < CORE_SHARE, core, np.hypot(wing, carry))
        spread, gap = self.moneyness_spread * width, np.zeros(size)
        distance = generator.exponential(spread)
        place = generator.random(size)
        if isinstance(setting.option, NoTouch):
            # Errors flow in from afar as the smile widens, and a constant has no residual.
            distance *= np.where(place > 1 - FAR_SHARE, FAR, 1)
        else:
            stretch = np.select([place < ON_BARRIER_SHARE, place > 1 - FAR_SHARE], [0, FAR], 1)
            gap = generator.exponential(0.8 * spread) * stretch
            near_strike = np.abs(gap - side * carry + generator.laplace(0, spread))
            distance = np.where(generator.random(size) < 0.5, near_strike, distance)
        if limit := self.largest_log_moneyness:
            distance = np.where(distance < gap + limit, distance, distance % limit)
        y = side * (distance - gap) + carry
        return replace(points, y=torch.as_tensor(y), gap=torch.as_tensor(gap))
