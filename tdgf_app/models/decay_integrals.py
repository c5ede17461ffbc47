"""Integrals of an exponential decay against powers of the time that is left."""

import functools
import math

import numpy as np
import torch
from torch import Tensor

# The closed form cancels below this decay. Twelve Gauss nodes are exact to rounding up to it.
SWITCH = 3.0
NODES = 12


def weighted_decay_integrals(decay: Tensor, count: int) -> Tensor:
    """∫₀¹ exp(-decay·s) (1 - s)^m ds for m < count, along a new second-to-last dimension."""
    nodes, rule, powers, series, ends = (
        torch.as_tensor(x, device=decay.device) for x in _tables(count)
    )
    decay = decay[..., None]
    large = decay.clamp(min=SWITCH)
    inverses = torch.exp(large.log() * powers)
    closed = torch.addcmul(inverses @ series, inverses * ends, torch.exp(-large.clamp(max=100)))
    return torch.where(decay < SWITCH, torch.exp(decay.clamp(max=SWITCH) * nodes) @ rule, closed).mT


@functools.cache
def _tables(count: int) -> tuple[np.ndarray, ...]:
    roots, weights = np.polynomial.legendre.leggauss(NODES)
    nodes, orders = (roots + 1) / 2, np.arange(count)
    rule = weights[:, None] / 2 * (1 - nodes[:, None]) ** orders
    # By parts: Σ_j (-1)^j m!/(m-j)! decay^(-j-1), less its last term times exp(-decay).
    series = np.array([[(-1.0) ** j * math.perm(m, j) for m in range(count)] for j in range(count)])
    return -nodes, rule, -1.0 - orders, series, -series.diagonal()
