"""A network's prices plus their errors, which are the true prices up to the paths' noise."""

from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from tdgf_app.contracts.digital import digital_calls
from tdgf_app.engines.base import Engine, Estimate
from tdgf_app.engines.network.engine import NetworkEngine
from tdgf_app.engines.network.solution import Solution
from tdgf_app.pricing.verification.gains import gains
from tdgf_app.pricing.verification.styles import plan_for
from tdgf_app.pricing.verification.walk import Start, walk

PATHS_AT_ONCE = 4000
REACH = 2  # Standard errors, from the estimate to a bound.
SPREAD = 0.02  # In standard deviations: half the width of the calls that stand for a digital.


class CorrectedEngine(Engine):
    """For options of one maturity and state. Its uncertainty is a standard error.

    Any approximation will do as the start, so it takes each step's network without the handover,
    and counts the jumps between them.
    """

    def __init__(self, engine: NetworkEngine, paths: int, seed: int) -> None:
        self.engine, self.paths, self.seed = engine, paths, seed
        self.model, self.option = engine.model, engine.option

    @property
    def sketch(self) -> Engine:
        return self.engine

    def estimate(self, tau: Tensor, y: Tensor, state: Tensor) -> Estimate:
        solution = _with_jumps(self.engine.of_calls.solution)
        ends = solution.calls(tau, y, state) + self._ends(self._gains(solution, tau, y, state))
        if plan_for(self.option).has_bounds:  # Exercise at once is on no path's dates.
            rates = self.model.rate, self.model.dividend_yield
            ends = ends.clamp(*self.option.bounds(*rates, tau, y))
        return _middle(ends)

    def digitals(self, tau: Tensor, y: Tensor, state: Tensor) -> Estimate:
        solution = _with_jumps(self.engine.of_calls.solution)
        shift = SPREAD * solution.setting.points(tau, y, state).with_some_variance().deviation
        lower, upper = self._gains(solution, tau, torch.cat([y - shift, y + shift]), state).chunk(
            2, 1
        )
        errors = (upper - lower) / (2 * shift[:, None]) - (upper + lower) / 2
        return _middle(digital_calls(solution.calls, tau, y, state) + self._ends(errors))

    def knock_outs(self, tau: Tensor, y: Tensor, state: Tensor, gap: Tensor) -> Estimate:
        solution = _with_jumps(self.engine.solution)
        errors = self._ends(self._gains(solution, tau, y, state, gap))
        return _middle(solution.calls(tau, y, state, gap) + errors)

    def no_touches(self, tau: Tensor, y: Tensor, state: Tensor) -> Estimate:
        own = CorrectedEngine(self.engine.of_no_touches, self.paths, self.seed)
        return own.knock_outs(tau, y, state, torch.zeros_like(y))

    @torch.inference_mode()
    def _gains(
        self, solution: Solution, tau: Tensor, y: Tensor, state: Tensor, gap: Tensor | None = None
    ) -> Tensor:
        start, setting = Start(float(tau[0]), state[0], y, gap), solution.setting
        panels = plan_for(setting.option).panels(self.model.market, start.maturity)
        sharp = replace(solution, setting=replace(setting, is_sharp=True))
        generator, found = np.random.default_rng(self.seed), []
        for first in range(0, self.paths, PATHS_AT_ONCE):
            visits = walk(sharp, start, min(self.paths - first, PATHS_AT_ONCE), panels, generator)
            found.append(gains(setting, start.maturity, visits))
        return torch.cat(found, dim=-1)

    def _ends(self, found: Tensor) -> Tensor:
        """The lower and the upper end of the errors."""
        deviation, mean = torch.std_mean(found, dim=-1)
        return mean + mean.new_tensor([[-REACH], [REACH]]) * deviation / self.paths**0.5


def _with_jumps(solution: Solution) -> Solution:
    return replace(solution, handover=0)


def _middle(ends: Tensor) -> Estimate:
    return Estimate(ends.mean(0), (ends[1] - ends[0]) / (2 * REACH))
