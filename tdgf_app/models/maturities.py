"""What the maturity alone decides, for many maturities at the cost of a few."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import torch
from torch import Tensor

MANY = 300
# Decays are analytic in log τ within π/2 of the real line, so these nodes give about 1e-10.
NODES, WIDEST_RATIO = 20, 8.5
MARGIN = 0.02  # In log τ, for rounding at the ends.

Terms = Callable[[Tensor], list[Tensor]]

_longest: ContextVar[Tensor | None] = ContextVar("longest", default=None)


@contextmanager
def maturities_up_to(longest: Tensor | None) -> Iterator[None]:
    """Says that they lie within WIDEST_RATIO of the `longest`, which a trace cannot see."""
    token = _longest.set(longest)
    try:
        yield
    finally:
        _longest.reset(token)


def for_maturities(terms: Terms, tau: Tensor) -> list[Tensor]:
    """`terms(tau)`, which must be smooth. Chains repeat a few maturities, and books crowd them."""
    if tau.ndim != 1:
        return terms(tau)
    if (longest := _longest.get()) is not None:
        return _interpolated(terms, tau, longest)
    if not tau.requires_grad:
        distinct, rows = tau.unique(return_inverse=True)
        if 2 * len(distinct) < len(tau):
            return [term[rows] for term in for_maturities(terms, distinct)]
    if type(tau) is Tensor and len(tau) >= MANY:  # Autograd allows this, and a trace not.
        shortest, longest = tau.detach().aminmax()
        if longest <= WIDEST_RATIO * shortest:
            return _interpolated(terms, tau, longest)
    return terms(tau)


def _interpolated(terms: Terms, tau: Tensor, longest: Tensor) -> list[Tensor]:
    """By Chebyshev polynomials in log τ."""
    reach = math.log(WIDEST_RATIO) / 2
    middle, half = longest.log() - reach, reach + MARGIN
    orders = torch.arange(NODES, dtype=tau.dtype, device=tau.device)
    angles = (orders + 0.5) * math.pi / NODES
    to_series = torch.linalg.inv((angles[:, None] * orders).cos())
    place = (tau.log() - middle) / half
    polynomials, twice = [torch.ones_like(place), place], 2 * place
    while len(polynomials) < NODES:
        polynomials.append(twice * polynomials[-1] - polynomials[-2])
    basis = torch.stack(polynomials).T
    return [
        (basis @ (to_series @ known.reshape(NODES, -1))).view(len(tau), *known.shape[1:])
        for known in terms((middle + half * angles.cos()).exp())
    ]
