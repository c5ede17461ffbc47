"""A pricer's check of itself on a fixed set of options, and the uncertainty that follows."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tdgf_app.contracts import American, Barrier
from tdgf_app.contracts.american import break_even
from tdgf_app.engines.network.engine import NetworkEngine
from tdgf_app.engines.network.setting import Setting
from tdgf_app.engines.network.solution import Solution
from tdgf_app.market.time_value import deviation_from, intrinsic_of, vega_of
from tdgf_app.models.diffusion import Diffusion
from tdgf_app.pricing.request import Request
from tdgf_app.pricing.sample_options import barriers_at, grid_request, moves, spots_at
from tdgf_app.pricing.verification.corrected import REACH
from tdgf_app.pricing.verification.verifier import Verification, Verifier

CHECK_PATHS = 200
# Maturities are shares of the longest, and scores are standard deviations of the spot.
MATURITIES, SCORES = (0.1, 1), (-2.2, -1.2, -0.4, 0.4, 1.2, 2.1, 3.2)
# Families and diffusions may err in a narrow core, and an American option near its boundary.
DENSE_MATURITIES, DENSE_SCORES = (0.02, 0.12, 0.45, 1), (-2.2, -1.3, -0.7, -0.3, 0, 0.6, 1.6, 3.5)
AMERICAN_SCORES = (-2.6, -1.8, -1.2, -0.6, 0, 1)
AFTER_JUMP = 0.1  # In steps. Prices between steps err most just after a jump of the curve.
# From a barrier to the spot, and to the strike.
DISTANCES, GAPS = np.array([[0.15, 0.4, 0.8, 1.2, 1.6, 2.2, 3], [0, 0.7, 0, 2, 1.2, 0, 2.5]])
# Errors are measured on some options at inception, and others err by up to this multiple more.
# A reference is asked for far more options than the check.
ALLOWANCE, REFERENCE_ALLOWANCE = 3, 2
QUOTED_SCORE = 1.7
UNKNOWN = 1.0  # Where the check gives no number, the error may be the whole strike.


class ErrorSize(NamedTuple):
    """Of the largest error: what it may be, and what it surely is."""

    largest: float
    proven: float


class SelfCheck(NamedTuple):
    request: Request  # For strike 1.
    verification: Verification
    names: tuple[str, ...]

    @staticmethod
    def of(engine: NetworkEngine, paths: int = CHECK_PATHS) -> "SelfCheck":
        """Of its own solution. Each companion has its own."""
        request, verifier = _options(engine.solution), Verifier(engine, paths)
        return SelfCheck(request, verifier(request), verifier.names)

    def columns(self) -> dict[str, list[float]]:
        columns = {"maturity": self.request.maturity, "spot": self.request.spot}
        if self.request.terms:
            columns["barrier"] = self.request.terms.barrier
        columns |= zip(self.names, self.verification, strict=False)
        return {name: values.tolist() for name, values in columns.items()}

    @property
    def is_finite(self) -> bool:
        return all(values.isfinite().all() for values in self.verification)

    def size(self, rows: np.ndarray | slice = slice(None)) -> ErrorSize:
        error, noise = (
            self.verification.error[rows].abs(),
            REACH * self.verification.standard_error[rows],
        )
        if not (error + noise).isfinite().all():
            return ErrorSize(UNKNOWN, 0.0)
        return ErrorSize(float((error + noise).max()), float((error - noise).max().clamp(min=0)))

    def volatility_rms_bp(self) -> float | None:
        """For European options, from about the 5-delta put to the call. It includes the noise."""
        y, tau, unit = (
            x.numpy() for x in (self.request.y, self.request.maturity, self.request.unit)
        )
        price, error = (x.numpy() / unit for x in self.verification[:2])
        deviation = deviation_from(y, price - intrinsic_of(y, self.request.is_call.numpy()))
        errors = (error / vega_of(y, deviation) / tau**0.5)[np.abs(y) < QUOTED_SCORE * deviation]
        return 1e4 * float(np.mean(errors**2) ** 0.5) if len(errors) and self.is_finite else None

    def sizes(self, solution: Solution) -> list[ErrorSize | None]:
        """For each step that has some of its options."""
        steps, ks = solution.step_of(self.request.maturity), range(1, len(solution.steps) + 1)
        return [self.size(steps == k) if k in steps else None for k in ks]

    def uncertainties(self, solution: Solution) -> list[float]:
        return uncertainties(self.sizes(solution), ALLOWANCE)


def uncertainties(
    sizes: Sequence[ErrorSize | None], allowance: float = REFERENCE_ALLOWANCE
) -> list[float]:
    """For each step. One that was not measured is as exact as the next that was, or the last."""
    measured = [(k, x.largest + allowance * x.proven) for k, x in enumerate(sizes) if x]
    filled = (next((x for at, x in measured if at >= k), 0.0) for k in range(len(sizes)))
    return list(itertools.accumulate(filled, max))


def _with_jumps(setting: Setting, tau: np.ndarray) -> np.ndarray:
    """Before each of the maturities, one more just after the largest jump since the last."""
    grid, curve = setting.grid, setting.model.curve
    if curve is None or setting.ranges:  # A family's four maturities cover its jumps.
        return tau
    times = np.array([grid.time(grid.position(knot) + AFTER_JUMP) for knot in curve.knots])
    is_in_span = np.arange(len(tau))[:, None] == tau.searchsorted(times)
    sizes = np.abs(np.diff(curve.variances**0.5)) * is_in_span
    return np.union1d(tau, [times[row.argmax()] for row in sizes if row.any()])


def _options(solution: Solution) -> Request:
    setting, option = solution.setting, solution.setting.option
    is_dense = setting.ranges or isinstance(setting.model, Diffusion)
    shares, scores = (DENSE_MATURITIES, DENSE_SCORES) if is_dense else (MATURITIES, SCORES)
    tau = _with_jumps(setting, solution.longest_maturity * np.array(shares))
    if isinstance(option, Barrier):
        spots = barriers_at(setting, tau, GAPS) * moves(setting, tau, option.side * DISTANCES)
        return grid_request(setting, tau, spots, gaps=GAPS)
    if not isinstance(option, American):
        return grid_request(setting, tau, spots_at(setting, tau, scores))
    spots = moves(setting, tau, option.side * np.array(AMERICAN_SCORES))
    if (start := break_even(setting.model.market, option.side)) is not None:
        spots = np.hstack([spots, spots[:, 1:] * np.exp(start)])
    return grid_request(setting, tau, np.sort(spots))
