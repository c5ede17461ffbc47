"""From the means of independent scramblings on two grids to a figure and its error."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from torch import Tensor

from tdgf_app.engines.simulation.schemes.base import Convergence

STUDENT = 1.07  # The spread of 16 means is noisy. With this, two errors still cover 19 runs in 20.


class Estimate(NamedTuple):
    """A figure, and the sizes of its errors by their causes."""

    mean: float
    sampling: float
    scheme: float = 0.0
    controls: float = 0.0
    exercise: float = 0.0
    bias_share: float = 0.0  # Of the gap between the grids, what is no noise.
    samples: Sequence[float] = ()  # Its value on each scrambling.

    @property
    def errors(self) -> dict[str, float]:
        return {key: getattr(self, key) for key in ("sampling", "scheme", "controls", "exercise")}

    @property
    def error(self) -> float:
        return math.hypot(*self.errors.values())


def standard_error(means: Tensor) -> float:
    return STUDENT * float(means.std()) / math.sqrt(len(means))


def estimate_of(means: Tensor, convergence: Convergence) -> Estimate:
    """`means` is (grids, scramblings). It extrapolates as far as their gap is no noise."""
    if len(means) == 1:
        return Estimate(float(means.mean()), standard_error(means[0]), samples=means[0].tolist())
    corrections = (means[0] - means[1]) / (2**convergence.order - 1)
    size, noise = abs(float(corrections.mean())), standard_error(corrections)
    share = 1 - (noise / size) ** 2 if size > noise else 0.0
    corrected = means[0] + share * corrections
    bias = size * math.hypot(1 - share, share * convergence.left)
    mean, error = float(corrected.mean()), standard_error(corrected)
    return Estimate(mean, error, bias, bias_share=share, samples=corrected.tolist())
