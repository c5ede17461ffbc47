"""The Black–Scholes volatility that gives a price."""

import math
from typing import NamedTuple

import numpy as np
import torch
from scipy.optimize.elementwise import find_root
from scipy.special import ndtr
from torch import Tensor

from tdgf_app.pricing.request import Request
from tdgf_app.pricing.valuation import Valuation

DEVIATIONS = (1e-14, 40.0)  # The range of σ√τ that double precision can tell apart.
ROUNDING = 1e-14


class Implied(NamedTuple):
    volatility: Tensor
    gaps: dict[str, np.ndarray]  # From a reason to the rows that are NaN for it.


def implied_volatility(request: Request, valuation: Valuation) -> Implied:
    y, unit = request.y, request.unit
    intrinsic = torch.where(request.is_call, y.expm1(), -y.expm1())
    # By parity, this is the option of the two that is out of the money.
    is_out = (y < 0) == request.is_call
    time_value = valuation.price / unit - torch.where(is_out, 0, intrinsic)
    rounding = ROUNDING * torch.where(is_out, 0, y.exp().clamp(min=1))
    doubt = torch.maximum(valuation.uncertainty / unit, rounding)
    checks = {
        "the option has expired": request.maturity <= 0,
        "the price is not a number": ~time_value.isfinite(),
        "the price is at or under the forward intrinsic value": time_value <= rounding,
        "the time value is under the pricer's own error": time_value <= doubt,
        "the price is at its upper bound or above": time_value >= y.exp().clamp(max=1) - doubt,
    }
    solvable, gaps = torch.ones_like(request.is_call), {}
    for reason, rows in checks.items():
        if (rows := rows & solvable).any():
            gaps[reason] = rows.numpy()
            solvable = solvable & ~rows
    volatility = torch.full_like(y, math.nan)
    if solvable.any():
        deviation = deviation_of(y[solvable], time_value[solvable])
        volatility[solvable] = deviation / request.maturity[solvable].sqrt()
    return Implied(volatility, gaps)


def deviation_of(y: Tensor, time_value: Tensor) -> Tensor:
    """σ√τ, from the undiscounted time value for strike 1."""
    # Over √(forward · strike), the time value is even in y.
    distance, target = torch.where(y < 0, -y, y), time_value * (-y / 2).exp()

    def misfit(log_deviation: np.ndarray, distance: np.ndarray, target: np.ndarray) -> np.ndarray:
        half, score = np.exp(log_deviation) / 2, distance / np.exp(log_deviation)
        root = np.exp(distance / 2)
        return ndtr(half - score) / root - ndtr(-half - score) * root - target

    known = (distance.detach().numpy(), target.detach().numpy())
    found = find_root(misfit, np.log(DEVIATIONS), args=known, tolerances={"xatol": 1e-13})
    deviation = torch.as_tensor(np.where(found.success, np.exp(found.x), np.nan))
    # Newton's steps do not move a root, but two of them carry its first three derivatives.
    for _ in range(2 if target.requires_grad else 0):
        half, score, root = deviation / 2, distance / deviation, (distance / 2).exp()
        # Torch's ndtr loses the far left tail, which erfc keeps.
        tails = [torch.erfc((score + side) / math.sqrt(2)) / 2 for side in (-half, half)]
        slope = torch.exp(-(score**2 + half**2) / 2) / math.sqrt(2 * math.pi)
        deviation = deviation - (tails[0] / root - tails[1] * root - target) / slope
    return deviation
