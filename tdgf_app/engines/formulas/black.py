"""Black's formula."""

import torch
from torch import Tensor


def black_call(y: Tensor, deviation: Tensor) -> Tensor:
    """The undiscounted call of strike 1 at log-moneyness `y`, for a positive σ√τ."""
    upper = y / deviation + deviation / 2
    return y.exp() * torch.special.ndtr(upper) - torch.special.ndtr(upper - deviation)
