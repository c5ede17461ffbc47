"""Inverse Gaussian numbers as a smooth function of normal ones, which Sobol points need.

Let X have the mean 1 and the variance s². Then w = (X - 1) / (s √X) rises with X, and has the
distribution function Φ(w) + exp(2/s²) Φ(-√(w² + 4/s²)). A table holds (X - 1) / s, which has the
mean 0 and the variance 1, by the normal quantile and by log s.
"""

import functools

import numpy as np
import torch
from torch import Tensor

NORMAL_REACH, NORMAL_POINTS = 6.0, 1025
LOG_SPREAD_REACH, SPREAD_POINTS = 12.0, 513


@functools.cache
def _table() -> Tensor:
    def logits(low: Tensor, high: Tensor) -> np.ndarray:
        return np.asarray(low.clamp(min=1e-300).log() - high.clamp(min=1e-300).log())

    def below(x: Tensor) -> Tensor:
        return torch.special.erfc(x * -(0.5**0.5)) / 2

    def evenly(reach: float, count: int) -> Tensor:
        return torch.linspace(-reach, reach, count, dtype=torch.float64)

    normals, roots = evenly(NORMAL_REACH, NORMAL_POINTS), evenly(5, 1201).sinh() / 10
    spreads = evenly(LOG_SPREAD_REACH, SPREAD_POINTS).exp()[:, None]
    far = torch.special.erfcx((roots**2 / 2 + 2 / spreads**2).sqrt()) * (roots**2 / -2).exp() / 2
    known = logits(below(roots) + far, below(-roots) - far)
    # As normal quantiles, the rows are nearly straight, and so they interpolate well.
    wide = evenly(10, 4001)
    scores = np.interp(known, logits(below(wide), below(-wide)), wide.numpy())
    chosen = torch.from_numpy(np.array([np.interp(normals, row, roots) for row in scores]))
    values = chosen * (chosen * spreads / 2).asinh().exp()
    values -= values @ (normals**2 / -2).softmax(0)[:, None]  # Or each step would drift.
    return values.float()[None, None]


def standard_inverse_gaussian(places: Tensor) -> Tensor:
    """`places` is (2, paths): normal numbers and log s, each over its `REACH`."""
    grid = places.T[None, None]
    return torch.nn.functional.grid_sample(_table(), grid, "bilinear", "border", True).view(-1)
