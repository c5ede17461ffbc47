"""The errors of a request's prices, with their noise."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from tdgf_app.pricing.request import Request
from tdgf_app.pricing.valuation import no_arbitrage_bounds
from tdgf_app.pricing.verification.gains import gains
from tdgf_app.pricing.verification.walk import walk
from tdgf_app.ranges import PATHS, SEED, need
from tdgf_app.reference.groups import by_maturity_and_state
from tdgf_app.solver.solution import Solution

EUROPEAN_PATHS, AMERICAN_PATHS = 4000, 1000
PATHS_AT_ONCE, POINTS_AT_ONCE = 4000, 20_000
# Exercise on dates alone loses a share of one date's interest, so the dates grow with that.
PANELS, PANELS_PER_INTEREST, AMERICAN_PANELS = 8, 1500, (50, 400)
REACH = 2  # Standard errors, from the estimate to a bound.


class Verdict(NamedTuple):
    """In the user's currency. The error is the true price less `price`."""

    price: Tensor
    error: Tensor
    standard_error: Tensor
    lower: Tensor
    upper: Tensor


class Verifier:
    """An option's paths depend on the seed alone, whichever others are asked with it."""

    def __init__(self, solution: Solution, paths: int | None = None, seed: int = 0) -> None:
        setting, self.option = solution.setting, solution.setting.option
        need(
            setting.trial.is_smooth,
            "this pricer cannot verify itself: a residual cannot see the kink of trial=intrinsic",
        )
        usual = AMERICAN_PATHS if self.option.is_american else EUROPEAN_PATHS
        self.paths = PATHS.check("paths", usual if paths is None else paths)
        self.seed = SEED.check("seed", seed)
        self.solution = replace(solution, setting=replace(setting, is_sharp=True))
        self.names = Verdict._fields[: None if self.option.is_american else 3]  # For users.

    @torch.no_grad()
    def __call__(self, request: Request, report: Callable[[int], None] = lambda _: None) -> Verdict:
        """`report` is told how many more options are done."""
        lowest, highest = no_arbitrage_bounds(self.option, request)
        calls, ends = lowest.clone(), torch.stack([lowest, lowest])
        at_once = POINTS_AT_ONCE // min(self.paths, PATHS_AT_ONCE)
        for group, maturity, _ in by_maturity_and_state(request.maturity, request.state):
            for rows in group.split(at_once):
                if maturity > 0:
                    part = request.select(rows)
                    calls[rows] = self.solution.calls(part.maturity, part.y, part.state)
                    ends[:, rows] = calls[rows] + self._errors(part)
                report(len(rows))
        if self.option.is_american:  # Exercise at once is on no path's dates.
            ends = ends.clamp(lowest, highest)
        calls, parity = calls.clamp(lowest, highest), request.y.expm1() * ~request.is_call
        error, doubt = ends.mean(0) - calls, (ends[1] - ends[0]) / (2 * REACH)
        found = calls - parity, error, doubt, *(ends - parity)
        return Verdict._make(request.unit * x for x in found)

    @torch.inference_mode()
    def _errors(self, request: Request) -> Tensor:
        """The lower and the upper end, for options of one maturity and state."""
        maturity, panels = float(request.maturity[0]), PANELS
        if self.option.is_american:
            interest = float(request.rate[0].abs() + request.dividend_yield[0].abs()) * maturity
            panels = int(np.clip(PANELS_PER_INTEREST * interest, *AMERICAN_PANELS))
        generator, found = np.random.default_rng(self.seed), []
        for first in range(0, self.paths, PATHS_AT_ONCE):
            paths = min(self.paths - first, PATHS_AT_ONCE)
            visits = walk(self.solution, request, paths, panels, generator)
            found.append(gains(self.option, request, visits))
        deviation, mean = torch.std_mean(torch.cat(found, dim=-1), dim=-1)
        return mean + mean.new_tensor([[-REACH], [REACH]]) * deviation / self.paths**0.5
