"""A quadrature over an option's life, and curves of the shapes that markets have on it.

A given curve shows its jumps only to the long maturities. Each time step is read at the next one's
inputs, so all must have seen such shapes.
"""

import numpy as np
import torch
from torch import Tensor

from tdgf_app.models.curves import Curve
from tdgf_app.models.decay_integrals import fifth_power_rule
from tdgf_app.models.dynamics import as_double

OWN_SHARE = 0.3
LAGS, RULE = fifth_power_rule(32)  # As shares of the life.
# A node takes a curve's mean over its own share of the rule, so that no jump falls between nodes.
EDGES = np.r_[0, RULE.cumsum()[:-1], 1]


def moment_rule(count: int, spacing: float) -> np.ndarray:
    """From a curve at the `LAGS` to its moments over τ."""
    return RULE[:, None] * (1 - LAGS[:, None]) ** (np.arange(count) * spacing)


def varied_levels(
    curve: Curve, ages: Tensor, tau: Tensor, generator: np.random.Generator
) -> Tensor:
    """(points, lags): the curve itself, or its level with a random decay, jump and bump."""
    decay, jump, bump = generator.standard_normal((3, len(ages), 1))
    has = generator.random((3, len(ages), 1)) < np.array([0.7, 0.5, 0.3])[:, None, None]
    reach, step, peak = generator.random((3, len(ages), 1))
    shapes = has[0] * decay * (np.exp(-LAGS / np.exp(0.5 - 4.5 * reach)) - 0.3)
    shapes += has[1] * 0.6 * jump * ((step < LAGS) - 0.5)
    shapes += has[2] * np.abs(bump) * np.exp(-(((LAGS - peak) / 0.12) ** 2))
    is_own = torch.as_tensor(generator.random((len(ages), 1)) < OWN_SHARE)
    own = curve.averages(ages, tau * as_double(EDGES))
    return own.where(is_own, (own @ as_double(RULE))[:, None] * as_double(np.exp(shapes)))
