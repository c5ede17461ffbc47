"""A pricer's check of itself on a fixed set of options, and the uncertainty that follows."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch

from tdgf_app.models.dynamics import as_double
from tdgf_app.pricing.request import Request, broadcast
from tdgf_app.pricing.verification.verifier import REACH, Verdict, Verifier
from tdgf_app.solver.solution import Solution

CHECK_PATHS = 200
# Maturities are shares of the longest, and scores are standard deviations of the spot.
MATURITIES, SCORES = (0.1, 1), (-2.2, -1.2, -0.4, 0.4, 1.2, 2.1, 3.2)
# A family's wild members err in a narrow core, and an American put near its boundary.
FAMILY_MATURITIES, FAMILY_SCORES = (0.02, 0.12, 0.45, 1), (-2.2, -1.3, -0.7, -0.3, 0, 0.6, 1.6, 3.5)
AMERICAN_SCORES = (-2.6, -1.8, -1.2, -0.6, 0, 1)
# Errors are measured on some options at inception, and others err by up to this multiple more.
# A reference is asked for far more options than the check.
ALLOWANCE, REFERENCE_ALLOWANCE = 3, 2


class Size(NamedTuple):
    """Of the largest error: what it may be, and what it surely is."""

    largest: float
    proven: float


class SelfCheck(NamedTuple):
    request: Request  # For strike 1.
    verdict: Verdict
    names: tuple[str, ...]

    @staticmethod
    def of(solution: Solution, paths: int = CHECK_PATHS) -> "SelfCheck":
        request, verifier = _options(solution), Verifier(solution, paths)
        return SelfCheck(request, verifier(request), verifier.names)

    def columns(self) -> dict[str, list[float]]:
        columns = {"maturity": self.request.maturity, "spot": self.request.spot}
        columns |= zip(self.names, self.verdict, strict=False)
        return {name: values.tolist() for name, values in columns.items()}

    def size(self, rows: np.ndarray | slice = slice(None)) -> Size:
        error, noise = self.verdict.error[rows].abs(), REACH * self.verdict.standard_error[rows]
        return Size(float((error + noise).max()), float((error - noise).max().clamp(min=0)))

    def uncertainties(self, solution: Solution) -> list[float]:
        steps, ks = solution.step_of(self.request.maturity), range(1, len(solution.steps) + 1)
        return uncertainties([self.size(steps == k) if k in steps else None for k in ks], ALLOWANCE)


def uncertainties(
    sizes: Sequence[Size | None], allowance: float = REFERENCE_ALLOWANCE
) -> list[float]:
    """For each step. One that was not measured is as exact as the next that was, or the last."""
    measured = [(k, x.largest + allowance * x.proven) for k, x in enumerate(sizes) if x]
    filled = (next((x for at, x in measured if at >= k), 0.0) for k in range(len(sizes)))
    return list(itertools.accumulate(filled, max))


def _options(solution: Solution) -> Request:
    setting, model = solution.setting, solution.setting.model
    shares, scores = (FAMILY_MATURITIES, FAMILY_SCORES) if setting.ranges else (MATURITIES, SCORES)
    tau = setting.grid.time(len(solution.steps)) * as_double(shares)
    deviations = setting.at_inception(tau).outlook.moments[:, :1].sqrt()
    distances = deviations * as_double(AMERICAN_SCORES if setting.option.is_american else scores)
    spots = distances.clamp(-2.5, 2.5).exp()
    if not setting.option.is_american:
        spots = spots * ((model.dividend_yield - model.rate) * tau[:, None]).exp()
    elif 0 < model.rate * model.dividend_yield < model.dividend_yield**2:
        # Where the dividends equal the interest, another boundary starts.
        spots = torch.cat([spots, spots[:, 1:] * model.rate / model.dividend_yield], dim=1)
    numbers = {"spot": spots.sort().values, "strike": 1.0, "maturity": tau[:, None]}
    return broadcast(model, setting.option.kinds[0], None, **numbers)[0]
