"""Points at the states that the model visits."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from tdgf_app.contracts.american import break_even
from tdgf_app.engines.network.coordinates import Points
from tdgf_app.engines.network.family import Family
from tdgf_app.engines.network.setting import Setting, scalar
from tdgf_app.engines.network.solver.minimiser import ORDINARY_TOTAL_VOL_OF_VOL
from tdgf_app.engines.network.solver.sampler import Draw, Sample, Sampler
from tdgf_app.ranges import POSITIVE, Range, WholeRange, parameter

# Where variance is low and vol-of-vol high, the smile has a core far narrower than its wings.
CORE_SHARE = 0.4
# A cloud holds so many states of each parameter set, and a draw takes so many of them.
STATES_KEPT, STATES_DRAWN = 32, 12
WILD_MARGIN, MILD_CHANCE = 1.1, 0.3
POINTS = WholeRange(100, 10**7)
SHARE = Range(0, 1, "[)")

Visit = Callable[[Tensor, int, np.random.Generator], Points]


@dataclass(frozen=True)
class VisitedSampler(Sampler):
    """States from a simulated cloud, and log-moneyness in units of the smile's width.

    The cloud only weights the energy, so its discretisation error does not enter the price.
    """

    points: int = parameter(5040, POINTS)
    cloud_size: int = parameter(16384, POINTS)
    moneyness_spread: float = parameter(1.5, Range(0, 10, "(]"))
    # Of the points, spread evenly over all forwards under the strike, or their inverses for a call.
    low_spot_share: float = parameter(0.0, SHARE)
    break_even_share: float = parameter(0.0, SHARE)  # Around a boundary that starts in the money.
    # Points beyond it are folded back. Far in the money they are so large as to decide the fit.
    largest_log_moneyness: float | None = parameter(None, POSITIVE)

    fills_a_box = False

    def size(self, dimensions: int) -> int:
        return self.points

    def prepare(self, setting: Setting, generator: np.random.Generator) -> Draw:
        visit = self._visits(setting, generator)

        def draw(tau: Tensor, size: int, generator: np.random.Generator) -> Sample:
            points = visit(tau, size + size // 2, generator)
            points = points.select(setting.trial.accepts(points).nonzero()[:size, 0])
            points = self._placed(setting, points, generator)
            return Sample(points, torch.ones_like(points.y))

        return draw

    def _visits(self, setting: Setting, generator: np.random.Generator) -> Visit:
        of_setting = _of_family if setting.ranges else _of_one_model
        return of_setting(setting, self.cloud_size, generator)

    def _placed(self, setting: Setting, points: Points, generator: np.random.Generator) -> Points:
        """The states, each with a spot."""
        model, side, size = setting.model, setting.option.side, len(points)
        in_core = torch.as_tensor(generator.random(size) < CORE_SHARE)
        scores = torch.as_tensor(generator.laplace(0, self.moneyness_spread, size))
        width = torch.where(in_core, *setting.trial.widths(points.forecast, scores.sign()))
        y = scores * width + setting.trial.centre(model) * points.tau
        if limit := self.largest_log_moneyness:
            y = y.where(y < limit, y % limit)
        if self.low_spot_share:
            is_low = torch.as_tensor(generator.random(size) < self.low_spot_share)
            y = (side * torch.as_tensor(np.log1p(-generator.random(size)))).where(is_low, y)
        if self.break_even_share and (start := break_even(model.market, side)) is not None:
            is_near = torch.as_tensor(generator.random(size) < self.break_even_share)
            y = (start + scores * width / 2).where(is_near, y)
        return replace(points, y=y)


def _of_one_model(setting: Setting, cloud_size: int, generator: np.random.Generator) -> Visit:
    cloud = setting.dynamics.cloud(cloud_size, setting.grid.maturity, generator)
    near = setting.points(scalar(setting.grid.maturity / 10), scalar(0), cloud).with_some_variance()
    chances = setting.trial.state_chances(near.forecast.moments[:, 0].numpy())
    ends = None if chances is None else chances.cumsum()  # `choice` would sum them every time.

    def visit(tau: Tensor, size: int, generator: np.random.Generator) -> Points:
        if ends is None:
            rows = generator.choice(len(cloud), size)
        else:
            rows = ends.searchsorted(ends[-1] * generator.random(size))
        return setting.points(tau, scalar(0), cloud[rows], generator)

    return visit


def _of_family(setting: Setting, cloud_size: int, generator: np.random.Generator) -> Visit:
    family = Family.drawn(setting, cloud_size // STATES_KEPT, generator)
    cloud = family.dynamics.cloud(cloud_size, setting.grid.maturity, generator)

    @functools.lru_cache(1)
    def chances(tau: float) -> np.ndarray | None:
        """Mild members are easy, and the wildest would decide the fit."""
        if not setting.is_wide:
            return None
        total_vol_of_vol = family.points(
            scalar(tau), torch.zeros_like(cloud[:, :1])
        ).total_vol_of_vol
        limit = max(
            WILD_MARGIN * setting.trial.largest_total_vol_of_vol,
            float(total_vol_of_vol.quantile(0.1)),
        )
        shares = (total_vol_of_vol.clamp(max=ORDINARY_TOTAL_VOL_OF_VOL) + MILD_CHANCE) * (
            total_vol_of_vol <= limit
        )
        return (shares / shares.sum()).numpy()

    def visit(tau: Tensor, size: int, generator: np.random.Generator) -> Points:
        count = size // STATES_DRAWN
        sets = torch.as_tensor(generator.choice(len(cloud), count, p=chances(float(tau))))
        states = cloud[
            sets[:, None], generator.integers(STATES_KEPT, size=(len(sets), STATES_DRAWN))
        ]
        # Calibration prices at inception, where a cloud spends little of its time.
        states[:, 0] = 0
        return family.select(sets).points(tau, states, generator)

    return visit
