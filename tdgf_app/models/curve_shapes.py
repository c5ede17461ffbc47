"""A quadrature over an option's life, and curves of the shapes that markets have on it.

A given curve shows its jumps only to the long maturities. Each time step is read at the next one's
inputs, so all must have seen such shapes.
"""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from tdgf_app.arrays import Pairs
from tdgf_app.models.decay_integrals import fifth_power_rule
from tdgf_app.models.dynamics import as_double

OWN_SHARE = 0.3
EXPIRIES = np.array([3, 7, 14, 30, 60, 91, 182, 365, 730]) / 365
LAGS, RULE = fifth_power_rule(32)  # As shares of the life.
# A node takes a curve's mean over its own share of the rule, so that no jump falls between nodes.
EDGES = np.r_[0, RULE.cumsum()[:-1], 1]


def moment_rule(exponents: Sequence[float]) -> np.ndarray:
    """From a curve at the `LAGS` to its moments over τ."""
    return RULE[:, None] * (1 - LAGS[:, None]) ** np.array(exponents)


def varied(curves: Tensor, generator: np.random.Generator) -> Tensor:
    """Each of the `curves` (..., lags) itself, or its level with a random decay, jump and bump."""
    shape = (*curves.shape[:-1], 1)
    decay, jump, bump = generator.standard_normal((3, *shape))
    has = generator.random((3, *shape))
    reach, step, peak = generator.random((3, *shape))
    shapes = (has[0] < 0.7) * decay * (np.exp(-LAGS / np.exp(0.5 - 4.5 * reach)) - 0.3)
    shapes += (has[1] < 0.5) * 0.6 * jump * ((step < LAGS) - 0.5)
    shapes += (has[2] < 0.3) * np.abs(bump) * np.exp(-(((LAGS - peak) / 0.12) ** 2))
    is_own = torch.as_tensor(generator.random(shape) < OWN_SHARE)
    return curves.where(is_own, (curves @ as_double(RULE))[..., None] * as_double(np.exp(shapes)))


def listed_curve(level: float, generator: np.random.Generator) -> Pairs:
    """A random curve between listed expiries, to measure a family on. Training sees none."""
    trend = generator.normal(0, 0.8) * (np.exp(-EXPIRIES / generator.uniform(0.05, 1)) - 0.5)
    variances = level * np.exp(trend + generator.normal(0, 0.2, len(EXPIRIES)))
    return tuple(zip(EXPIRIES.tolist(), variances.tolist(), strict=True))
