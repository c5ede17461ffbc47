"""Black's formula, and its inverse."""

import math

import torch
from torch import Tensor

from tdgf_app.market.time_value import deviation_from


def black_call(y: Tensor, deviation: Tensor) -> Tensor:
    """The undiscounted call of strike 1 at log-moneyness `y`, for a positive σ√τ."""
    upper = y / deviation + deviation / 2
    return y.exp() * torch.special.ndtr(upper) - torch.special.ndtr(upper - deviation)


def deviation_of(y: Tensor, time_value: Tensor) -> Tensor:
    """σ√τ, from the undiscounted time value for strike 1."""
    # Over √(forward · strike), the time value is even in y.
    distance, target = torch.where(y < 0, -y, y), time_value * (-y / 2).exp()
    deviation = torch.as_tensor(deviation_from(y.detach().numpy(), time_value.detach().numpy()))
    # Newton's steps do not move a root, but two of them carry its first three derivatives.
    for _ in range(2 if target.requires_grad else 0):
        half, score, root = deviation / 2, distance / deviation, (distance / 2).exp()
        # Torch's ndtr loses the far left tail, which erfc keeps.
        tails = [torch.erfc((score + side) / math.sqrt(2)) / 2 for side in (-half, half)]
        slope = torch.exp(-(score**2 + half**2) / 2) / math.sqrt(2 * math.pi)
        deviation = deviation - (tails[0] / root - tails[1] * root - target) / slope
    return deviation
