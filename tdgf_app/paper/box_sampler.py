"""Points in the paper's box."""

import warnings
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from tdgf_app.contracts import European
from tdgf_app.engines.network.coordinates import Points
from tdgf_app.engines.network.setting import Setting, scalar
from tdgf_app.engines.network.solver.sampler import Draw, Sample, Sampler
from tdgf_app.engines.network.trials.base import smile_width
from tdgf_app.engines.network.trials.black_scholes import BlackScholesTrial
from tdgf_app.models.dynamics import as_double
from tdgf_app.ranges import (
    FLAG,
    MONEYNESS_LIMIT,
    VARIANCE,
    Choice,
    Range,
    WholeRange,
    need,
    parameter,
)

PAYOFF_WIDTH = 0.1  # At expiry a smile has no width, and the points still need one.


@dataclass(frozen=True)
class BoxSampler(Sampler):
    """Uniform in spot / strike and in each factor.

    States of negative variance are discarded. For a trial solution that reads the forward variance,
    so are all that the model cannot reach.
    """

    points_per_dimension: int = parameter(600, WholeRange(50, 10**6))
    sequence: str = parameter("random", Choice(("random", "sobol")))
    near_money: bool = parameter(False, FLAG)  # Crowd points there, with weights that undo it.
    moneyness_low: float = parameter(0.01, Range(0, 1, "()"))
    moneyness_high: float = parameter(3.0, MONEYNESS_LIMIT)
    variance_low: float = parameter(0.001, VARIANCE)  # Of Heston. Lifts have their own box.
    variance_high: float = parameter(0.1, VARIANCE)

    styles = (European,)

    def check(self, setting: Setting) -> None:
        need(
            self.variance_low < self.variance_high,
            "sampler.variance_low must be under sampler.variance_high",
        )
        need(not setting.ranges, "a run with ranges needs sampler=visited")
        low, high = self._box(setting)
        need(
            (low <= 0).all() and (high >= 0).all(),
            "model.v0 lies outside the box: widen sampler.variance_low or sampler.variance_high",
        )

    def _box(self, setting: Setting) -> tuple[np.ndarray, np.ndarray]:
        return setting.model.state_box(setting.grid.maturity, self.variance_low, self.variance_high)

    def size(self, dimensions: int) -> int:
        return self.points_per_dimension * dimensions

    def prepare(self, setting: Setting, generator: np.random.Generator) -> Draw:
        model, (low, high) = setting.model, self._box(setting)

        def draw(tau: Tensor, size: int, generator: np.random.Generator) -> Sample:
            cube = self._unit_cube(size, 1 + len(low), generator)
            state = as_double(low + (high - low) * cube[:, 1:])
            kept = model.spot_variance(state) >= 0
            if isinstance(setting.trial, BlackScholesTrial):
                # Elsewhere f_0 can pass through zero, where the correction has no bounded slope.
                kept &= setting.dynamics.reaches(state, setting.grid.maturity)
            points = setting.points(tau[kept] if tau.ndim else tau, scalar(0), state[kept])
            shares = as_double(cube[:, 0])[kept]
            if not (kept := setting.trial.accepts(points)).all():
                points, shares = points.select(kept), shares[kept]
            carry = model.market.carry * points.tau
            y, weights = self._log_moneyness(points, shares, carry)
            return Sample(replace(points, y=y), weights)

        return draw

    def _unit_cube(self, size: int, dimensions: int, generator: np.random.Generator) -> np.ndarray:
        if self.sequence == "random":
            return generator.random((size, dimensions))
        from scipy.stats import qmc  # Slow to import.

        with warnings.catch_warnings():
            # Discarding states breaks the balance of a power of two in any case.
            warnings.filterwarnings("ignore", "The balance properties")
            return qmc.Sobol(dimensions, rng=generator).random(size)

    def _log_moneyness(
        self, points: Points, shares: Tensor, carry: Tensor
    ) -> tuple[Tensor, Tensor]:
        length = self.moneyness_high - self.moneyness_low
        if not self.near_money:
            return (self.moneyness_low + length * shares).log() + carry, torch.ones_like(shares)
        width = smile_width(points.forecast).where(points.tau > 0, PAYOFF_WIDTH)
        first, last = (
            ((np.log(end) + carry) / width).asinh()
            for end in (self.moneyness_low, self.moneyness_high)
        )
        position = first + (last - first) * shares
        y = width * position.sinh()
        return y, (y - carry).exp() * width * position.cosh() * (last - first) / length
