"""The times of the steps, and formulas in time that go with them."""

import functools
from dataclasses import MISSING, dataclass
from typing import NamedTuple, TypeVar

import numpy as np
from torch import Tensor

from tdgf_app.ranges import Checked, Range, WholeRange, parameter

Time = TypeVar("Time", float, np.ndarray, Tensor)


class Stencil(NamedTuple):
    """step · ∂N/∂τ ≈ own · N_k - Σ earlier[j] · N_(k-1-j)."""

    step: float
    own: float
    earlier: list[float]


@dataclass(frozen=True)
class TimeGrid(Checked):
    """τ_k = maturity · (k / steps)^grading.

    Differences and interpolation are in k, where the powers of τ that prices start with are
    smoother than they are in τ. They use steps from 1 on: at τ = 0 there is no network.
    """

    maturity: float
    steps: int = parameter(MISSING, WholeRange(1, 9999))
    grading: float = parameter(1.0, Range(1, 5))
    order: int = parameter(1, WholeRange(1, 4))

    def time(self, k: float) -> float:
        return float(self.maturity * (k / self.steps) ** self.grading)

    def position(self, tau: Time) -> Time:
        """The inverse of `time`, for a number or a tensor."""
        return self.steps * (tau / self.maturity) ** (1 / self.grading)

    def depth(self, k: int) -> int:
        """How many steps, ending at k, interpolate between k - 1 and k."""
        return min(self.order + 1, k)

    def stencil(self, k: int) -> Stencil:
        """The backward difference at step k.

        The trial solution is scaled so that N has a limit as τ → 0. So step 1 takes N as steady.
        """
        if k == 1:
            return Stencil(self.time(1), 0.0, [])
        lags = -np.arange(self.depth(k), dtype=float)
        weights = np.linalg.solve(np.vander(lags, increasing=True).T, np.eye(len(lags))[1])
        pace = self.grading * self.time(k) / k
        return Stencil(pace / weights[0], 1.0, (-weights[1:] / weights[0]).tolist())


@functools.cache
def _coefficients(count: int) -> np.ndarray:
    """From values at lags 0, 1, … to the coefficients of the polynomial through them."""
    return np.linalg.inv(np.vander(np.arange(count), increasing=True))


def lagrange_weights(count: int, lag: complex) -> np.ndarray:
    return np.asarray(lag ** np.arange(count) @ _coefficients(count))


def interpolate(values: Tensor, lag: Tensor | float) -> Tensor:
    """The polynomial through `values[j]` at lag j. One lag for all points is much cheaper."""
    if not isinstance(lag, Tensor):
        return values.new_tensor(lagrange_weights(len(values), lag)) @ values
    *lower, total = values.new_tensor(_coefficients(len(values))) @ values
    for coefficient in reversed(lower):
        total = coefficient.addcmul(total, lag)
    return total
