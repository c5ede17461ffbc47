"""What each path adds to the network's price, once the contract has said where it stops."""

import math
from collections.abc import Iterable

import torch
from torch import Tensor

from tdgf_app.contracts import Option
from tdgf_app.pricing.request import Request
from tdgf_app.pricing.verification.walk import Visit

# The holder exercises if waiting this share of the maturity would use up the premium. Unlike a
# test for equality, that works for a network that hovers over the exercise value.
PATIENCE = 0.02
# Half the dates lose twice as much of the best exercise, so 1 would just remove their bias.
WIDENING = 1.5


def gains(option: Option, request: Request, visits: Iterable[Visit]) -> Tensor:
    """(2, options, paths), with means that lie under and over the error.

    The first follows one rule of exercise. The second has hindsight, which by Rogers's duality
    gains little, since the network's martingale is taken off. Without a choice they are equal.
    """
    rates = request.rate[:, None], request.dividend_yield[:, None]
    nothing = torch.tensor(-math.inf, dtype=torch.float64)
    by_rule, best, is_live = nothing, [nothing, nothing], torch.tensor(True)
    for date, (tau, y, calls, drift, drifted) in enumerate(visits):
        worth = calls if tau == 0 else torch.full_like(y, math.nan)
        if (stopped := option.stop_value(*rates, tau, y)) is not None:
            worth = worth.where(stopped.isnan(), stopped)
        must = may = stops = ~worth.isnan()
        if (exercise := option.exercise_value(*rates, tau, y)) is not None:
            pays = exercise > y.expm1().clamp(min=0)
            worth, may = worth.where(must, exercise), must | pays
            stops = must | (pays & (calls + PATIENCE * request.maturity[0] * drift <= exercise))
        gain = worth - calls + drifted
        by_rule = gain.where(is_live & stops & (by_rule == nothing), by_rule)
        for half in (0, 1):
            is_seen = is_live & (may if date % 2 == half else must)
            best[half] = best[half].maximum(gain.where(is_seen, nothing))
        is_live = is_live & ~must
    whole = torch.maximum(*best)
    return torch.stack([by_rule, whole + WIDENING * (whole - (best[0] + best[1]) / 2)])
