"""American puts under Black–Scholes with one boundary, by its integral equation.

This is the fixed point B of Andersen, Lake and Offengelt (2016), for strike 1. It is exact right up
to the boundary, where a tree is not.
"""

import functools

import numpy as np
import torch
from torch import Tensor
from torch.special import ndtr

from tdgf_app.engines.formulas.black import black_call

ITERATIONS = 16
ROWS_AT_ONCE = 200


def integral_calls(
    rate: float, dividend_yield: float, tau: Tensor, y: Tensor, deviation: Tensor, nodes: int
) -> Tensor:
    """The undiscounted put plus the forward. The boundary is interpolated between `nodes` times."""
    runs = zip(*(x[:, None].split(ROWS_AT_ONCE) for x in (tau, y, deviation)), strict=True)
    return torch.cat([_calls(rate * t, dividend_yield * t, x, s, nodes) for t, x, s in runs])


def _calls(interest: Tensor, dividends: Tensor, y: Tensor, deviation: Tensor, nodes: int) -> Tensor:
    """Times are shares of the option's life. Arguments have shape (options, 1)."""
    carry = interest - dividends
    start = (interest / dividends.maximum(interest)).log() if (interest > 0).all() else 0 * carry
    times, lags, weights, between = _rules(nodes)

    def chances(moneyness: Tensor, lag: Tensor) -> tuple[Tensor, Tensor]:
        """To lie above a level after `lag`, with cash and with the share as the unit."""
        shape = (-1, *[1] * (moneyness.ndim - 1))
        spread = deviation.view(shape) * lag.sqrt()
        score = (moneyness + carry.view(shape) * lag) / spread
        return ndtr(score - spread / 2), ndtr(score + spread / 2)

    def boundary_at(depths: Tensor, matrix: Tensor) -> Tensor:
        """The square of its depth under its start is nearly a polynomial in the root of time."""
        return -torch.tensordot(depths.square(), matrix, ([1], [-1])).clamp(min=1e-300).sqrt()

    depths = (deviation * times.sqrt()).minimum(deviation**2 / (2 * carry.clamp(min=1e-12)))
    left = times[:, None] - lags
    growths = [x[..., None] * (x[..., None] * left).exp() * weights for x in (interest, dividends)]
    for _ in range(ITERATIONS):
        now = chances(start - depths, times)
        later = chances(-depths[..., None] - boundary_at(depths, between), lags)
        cash, shares = (x + (z * w).sum(-1) for x, z, w in zip(now, later, growths, strict=True))
        depths = (start + carry * times - (cash / shares).log()).clamp(min=0)

    spot, lag = y - carry, lags[-1]
    cash, shares = chances(spot - start - boundary_at(depths, between[-1]), lag)
    earned = interest * (interest * (1 - lag)).exp() * (1 - cash)
    earned = earned - dividends * (y + dividends * (1 - lag)).exp() * (1 - shares)
    waiting = black_call(y, deviation)[:, 0] + earned @ weights[-1]
    exercise = (interest.expm1() - y.exp() * dividends.expm1())[:, 0]
    return waiting.where((spot > start - depths[:, -1:])[:, 0], exercise)


@functools.cache
def _rules(nodes: int) -> list[Tensor]:
    """The times left at the nodes. For each, a rule over the lag, and the boundary along it."""
    roots = -np.cos(np.pi * np.arange(nodes + 1) / nodes)
    times = ((1 + roots[1:]) / 2) ** 2
    points, shares = np.polynomial.legendre.leggauss(3 * nodes)
    angles, ends = np.pi * (1 + points) / 4, times[:, None]
    # Both ends of the lag have roots, and a low volatility decides within a short one.
    lags = ends * np.sin(angles) ** 4
    weights = ends * np.pi * shares * np.sin(angles) ** 3 * np.cos(angles)
    basis = functools.partial(np.polynomial.chebyshev.chebvander, deg=nodes)
    between = basis(2 * np.sqrt(ends - lags) - 1) @ np.linalg.inv(basis(roots))[:, 1:]
    with torch.inference_mode(False):
        return [torch.as_tensor(x) for x in (times, lags, weights, between)]
