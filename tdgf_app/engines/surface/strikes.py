"""One grid of strikes over the forward for every surface, and prices between its nodes.

The nodes' prices are the coefficients of cubic B-splines, and each node is the mean of its own
spline. So convex prices stay convex, higher ones stay higher, and straight lines stay as they are.
"""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

# In the logarithm, the spacing is this share of the distance from the forward, or of the core.
SPACING, CORE, REACH = 0.04, 0.002, 25.0
MONEY = int(np.arcsinh(REACH / CORE) / SPACING)  # The index of the forward.

_edges = np.exp(CORE * np.sinh(SPACING * np.arange(-MONEY - 2, MONEY + 3)))
_means = np.convolve(_edges, np.ones(3) / 3, "valid")[1:-1]
KNOTS, NODES = torch.from_numpy(_edges / _means[MONEY]), _means / _means[MONEY]
LOG_NODES = np.log(NODES)


class Places(NamedTuple):
    """Of some strikes: four nodes for each, and their weights."""

    nodes: Tensor
    weights: Tensor
    offsets: Tensor  # The time value of the smoothed payoff, which is zero but at the forward.

    @staticmethod
    def of(y: Tensor) -> "Places":
        """`y` is log(forward / strike). De Boor's recursion, so that autograd follows."""
        strikes = (-y).exp().clamp(KNOTS[3], KNOTS[-5])[:, None]
        cell = torch.searchsorted(KNOTS, strikes.detach(), right=True) - 1
        weights, pad = torch.ones_like(strikes), torch.nn.functional.pad
        for degree in (1, 2, 3):
            ends = cell + torch.arange(1, degree + 1)
            rising = weights * (strikes - KNOTS[ends - degree])
            rising = rising / (KNOTS[ends] - KNOTS[ends - degree])
            weights = pad(weights - rising, (0, 1)) + pad(rising, (1, 0))
        nodes = cell + torch.arange(-3, 1)
        gains = (torch.from_numpy(NODES)[nodes] - 1) * torch.where(y < 0, -1, 1)[:, None]
        return Places(nodes, weights, (weights * gains.relu()).sum(1))
