"""The price trial, widened for the premium of an American put."""

from dataclasses import dataclass

import torch

from tdgf_app.models.base import Model
from tdgf_app.networks.black_scholes_trial import BlackScholesTrial
from tdgf_app.networks.coordinates import Coordinates
from tdgf_app.networks.trial import Frame


@dataclass(frozen=True)
class EarlyExerciseTrial(BlackScholesTrial):
    """The premium does not fade in the money, so the envelope gains a step of its size."""

    fades_in_the_money = False

    def centre(self, model: Model) -> float:
        # The exercise boundary stays under the strike in spot, not in forward.
        return max(model.rate - model.dividend_yield, 0)

    def frame(self, model: Model, at: Coordinates) -> Frame:
        base, envelope, inputs = super().frame(model, at)
        most_gain = max(model.rate, 0) + max(-model.dividend_yield, 0)
        score = (at.y - at.tau * self.centre(model)) * at.moments[0] ** -0.5
        step = (score * (score * score + 2) ** -0.5 * -0.5 + 0.5) ** 2
        inputs = torch.cat([score.asinh().pack()[None], inputs[1:]])
        return Frame(base, envelope + step * at.tau * most_gain, inputs)
