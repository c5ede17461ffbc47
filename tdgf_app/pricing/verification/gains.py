"""What each path adds to the network's price."""

import math
from collections.abc import Iterable

import torch
from torch import Tensor

from tdgf_app.engines.network.setting import Setting
from tdgf_app.pricing.verification.walk import Visit

# The holder exercises if waiting this share of the maturity would use up the premium. Unlike a
# test for equality, that works for a network that hovers over the exercise value.
PATIENCE = 0.02
# Half the dates lose twice as much of the best exercise, so 1 would just remove their bias.
WIDENING = 1.5


def gains(setting: Setting, maturity: float, visits: Iterable[Visit]) -> Tensor:
    """(2, options, paths), with means that lie under and over the error.

    The first follows one rule of exercise. The second has hindsight, which by Rogers's duality
    gains little, since the network's martingale is taken off. Without a choice they are equal.
    """
    rates = setting.model.rate, setting.model.dividend_yield
    nothing = torch.tensor(-math.inf, dtype=torch.float64)
    by_rule, best = nothing, [nothing, nothing]
    for date, (tau, y, calls, drift, drifted) in enumerate(visits):
        if tau == 0:
            by_rule = drifted.where(by_rule == nothing, by_rule)
            best = [drifted.maximum(half) for half in best]
        elif (exercise := setting.option.exercise_value(*rates, tau, y)) is not None:
            pays, gain = exercise > setting.option.payoff(y), exercise - calls + drifted
            stops = pays & (calls + PATIENCE * maturity * drift <= exercise)
            by_rule = gain.where(stops & (by_rule == nothing), by_rule)
            best[date % 2] = best[date % 2].maximum(gain.where(pays, nothing))
    whole = torch.maximum(*best)
    return torch.stack([by_rule, whole + WIDENING * (whole - (best[0] + best[1]) / 2)])
