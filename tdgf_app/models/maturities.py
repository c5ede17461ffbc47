"""What the maturity alone decides, for many maturities at the cost of a few."""

import math
from collections.abc import Callable

import torch
from torch import Tensor

MANY = 300
# Decays are analytic in log τ within π/2 of the real line, so these nodes give about 1e-10.
NODES, WIDEST_RATIO = 20, 8.5
MARGIN = 0.02  # The polynomials are computed by a cosine, whose inverse is singular at the ends.

Terms = Callable[[Tensor], list[Tensor]]


def for_maturities(terms: Terms, tau: Tensor) -> list[Tensor]:
    """`terms(tau)`, which must be smooth. Chains repeat a few maturities, and books crowd them."""
    if tau.ndim != 1:
        return terms(tau)
    if not tau.requires_grad:
        distinct, rows = tau.unique(return_inverse=True)
        if 2 * len(distinct) < len(tau):
            return [term[rows] for term in for_maturities(terms, distinct)]
    if type(tau) is Tensor and len(tau) >= MANY:  # Autograd allows this, and a trace not.
        shortest, longest = map(float, tau.detach().aminmax())
        if longest <= WIDEST_RATIO * shortest:
            return _interpolated(terms, tau, shortest)
    return terms(tau)


def _interpolated(terms: Terms, tau: Tensor, shortest: float) -> list[Tensor]:
    """By Chebyshev polynomials in log τ."""
    reach = math.log(WIDEST_RATIO) / 2
    middle, half = math.log(shortest) + reach, reach + MARGIN
    orders = torch.arange(NODES, dtype=tau.dtype, device=tau.device)
    angles = (orders + 0.5) * math.pi / NODES
    to_series = torch.linalg.inv((angles[:, None] * orders).cos())
    basis = (((tau.log() - middle) / half).arccos()[:, None] * orders).cos()
    return [
        (basis @ (to_series @ known.reshape(NODES, -1))).view(len(tau), *known.shape[1:])
        for known in terms((middle + half * angles.cos()).exp())
    ]
