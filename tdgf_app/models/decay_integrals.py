"""Integrals of an exponential decay against powers of the time that is left."""

import functools
import math

import numpy as np
import torch
from torch import Tensor

# The closed form cancels below this decay. Twelve Gauss nodes are exact to rounding up to it.
SWITCH = 3.0
NODES = 12
# For fractional powers, the series is only asymptotic. Both sides are good to 1e-9.
FRACTIONAL_SWITCH, FRACTIONAL_NODES, SERIES_TERMS = 26.0, 36, 12
HIGH_EXPONENT, LAGUERRE_NODES = 10.0, 12  # Above that exponent, the series is of no use.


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


def fractional_decay_integrals(decay: Tensor, exponents: tuple[float, ...]) -> Tensor:
    """The same with any exponents p ≥ 0 in the place of m. It takes three times the work."""
    is_high = [p > HIGH_EXPONENT for p in exponents]
    if any(is_high):
        order = np.argsort(is_high, kind="stable")
        low, high = np.split(np.array(exponents)[order], [is_high.count(False)])
        parts = fractional_decay_integrals(decay, tuple(low)), _high_integrals(decay, high)
        return torch.cat(parts, dim=-2)[..., order.argsort(), :]
    nodes, rule, powers, series = (
        torch.as_tensor(x, device=decay.device) for x in _fractional_tables(exponents)
    )
    decay = decay[..., None]
    small = torch.exp(decay.clamp(max=FRACTIONAL_SWITCH) * nodes) @ rule
    large = torch.exp(decay.clamp(min=FRACTIONAL_SWITCH).log() * powers) @ series
    return torch.where(decay < FRACTIONAL_SWITCH, small, large).mT


def _high_integrals(decay: Tensor, exponents: np.ndarray) -> Tensor:
    """In u = -log(1 - s), the integrand is nearly exp(-(decay + p + 1) u): a Laguerre rule's."""
    nodes, weights = map(decay.new_tensor, np.polynomial.laguerre.laggauss(LAGUERRE_NODES))
    decay = decay[..., None, :]
    pace = decay + decay.new_tensor(exponents)[:, None] + 1
    u = nodes / pace[..., None]
    return torch.exp(decay[..., None] * (u + torch.expm1(-u))) @ weights / pace


def fifth_power_rule(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss nodes x⁵ on [0, 1] and their weights. Powers at zero are smooth enough in x."""
    roots, weights = np.polynomial.legendre.leggauss(count)
    x = (roots + 1) / 2
    return x**5, 2.5 * weights * x**4


@functools.cache
def _fractional_tables(exponents: tuple[float, ...]) -> tuple[np.ndarray, ...]:
    left, weights = fifth_power_rule(FRACTIONAL_NODES)  # In 1 - s.
    p, terms = np.array(exponents), np.arange(SERIES_TERMS)
    rule = weights[:, None] * left[:, None] ** p
    # By parts: Σ_j (0 - p)(1 - p)…(j - 1 - p) decay^(-j-1).
    series = np.cumprod(np.vstack([np.ones_like(p), terms[:-1, None] - p]), axis=0)
    return left - 1, rule, -1.0 - terms, series


@functools.cache
def _tables(count: int) -> tuple[np.ndarray, ...]:
    roots, weights = np.polynomial.legendre.leggauss(NODES)
    nodes, orders = (roots + 1) / 2, np.arange(count)
    rule = weights[:, None] / 2 * (1 - nodes[:, None]) ** orders
    # By parts: Σ_j (-1)^j m!/(m-j)! decay^(-j-1), less its last term times exp(-decay).
    series = np.array([[(-1.0) ** j * math.perm(m, j) for m in range(count)] for j in range(count)])
    return -nodes, rule, -1.0 - orders, series, -series.diagonal()
