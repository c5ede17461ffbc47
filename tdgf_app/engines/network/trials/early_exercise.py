"""The price trial, widened for the premium of an American option."""

from dataclasses import dataclass, replace

import torch
from torch import Tensor

from tdgf_app.contracts import American, European, Option
from tdgf_app.contracts.american import break_even, put_rates
from tdgf_app.engines.network.coordinates import Coordinates, Points
from tdgf_app.engines.network.trials.base import Frame, Trial
from tdgf_app.engines.network.trials.black_scholes import BlackScholesTrial
from tdgf_app.models.base import Model
from tdgf_app.ranges import FLAG, Range, parameter


@dataclass(frozen=True)
class EarlyExerciseTrial(BlackScholesTrial):
    """The premium does not fade in the money, so the envelope gains a step of its size."""

    # How far the moneyness is stretched where a boundary starts deep in the money.
    break_even_zoom: float = parameter(0.0, Range(0, 10))
    snaps: bool = parameter(False, FLAG)  # To the exercise value, in pricing, where one exercises.
    side: int = 1  # The contract's.

    styles = (European, American)

    def for_contract(self, option: Option) -> Trial:
        return replace(self, side=option.side)

    def centre(self, model: Model) -> float:
        # The exercise boundary stays in the money of the spot, not of the forward.
        received, lost = put_rates(model.market, self.side)
        return self.side * max(received - lost, 0)

    def frame(self, model: Model, at: Coordinates) -> Frame:
        base, envelope, inputs = super().frame(model, at)
        received, lost = put_rates(model.market, self.side)
        precision = at.moments[0] ** -0.5
        score = (at.y - at.tau * self.centre(model)) * precision
        step = (score * (score * score + 2) ** -0.5 * (-0.5 * self.side) + 0.5) ** 2
        if self.side < 0:  # A call's premium comes in shares.
            step = step * at.y.exp()
        moneyness = score.asinh()
        if self.break_even_zoom and (start := break_even(model.market, self.side)) is not None:
            # The second term keeps the money in its place as time passes.
            stretch = (score - precision * start).asinh() + (precision * start).asinh()
            moneyness = moneyness + stretch * self.break_even_zoom
        inputs = torch.cat([moneyness.pack()[None], inputs[1:]])
        most_gain = max(received, 0) + max(-lost, 0)
        return Frame(base, envelope + step * at.tau * most_gain, inputs)

    def scale(self, points: Points) -> Tensor:
        return super().scale(points) * (points.y.exp().clamp(min=1) if self.side < 0 else 1)
