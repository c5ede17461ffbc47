"""The paper's two trial solutions. Their networks read the moneyness and every factor."""

from dataclasses import dataclass

import torch

from tdgf_app.contracts import European
from tdgf_app.engines.network.coordinates import Coordinates
from tdgf_app.engines.network.jet import Jet, pack_rows
from tdgf_app.engines.network.trials.base import Frame, Trial
from tdgf_app.models.base import Model
from tdgf_app.ranges import MONEYNESS_LIMIT, Range, parameter


@dataclass(frozen=True)
class IntrinsicTrial(Trial):
    """The discounted intrinsic value plus softplus(network), linear past `linear_from`."""

    linear_from: float = parameter(2.0, MONEYNESS_LIMIT)
    # Starts the network near the payoff. From a bias of 0, Adam overshoots so far into the flat
    # tail of softplus that the gradient vanishes, and the time value never grows.
    initial_bias: float = parameter(-6.0, Range(-20, 20))

    styles = (European,)
    is_linear = False
    has_kink = True

    def frame(self, model: Model, at: Coordinates) -> Frame:
        rows = [_moneyness(model, at).clamp(high=self.linear_from)]
        return _frame(model, at, (at.y.exp() - 1).clamp(low=0), rows)

    def link(self, output: Jet) -> Jet:
        return (output + self.initial_bias).softplus()


@dataclass(frozen=True)
class SpaceTimeTrial(Trial):
    """One network for all times, linear past `linear_from`.

    It has no intrinsic value beneath it. A pointwise residual cannot see a kink, so the intrinsic
    value alone would be an exact minimiser.
    """

    linear_from: float = parameter(3.0, MONEYNESS_LIMIT)

    styles = (European,)
    reads_time = True

    def frame(self, model: Model, at: Coordinates) -> Frame:
        moneyness = _moneyness(model, at)
        growth = (at.tau * model.market.carry).exp()
        beyond = (moneyness - self.linear_from).clamp(low=0) * growth
        return _frame(model, at, beyond, [at.tau, moneyness.clamp(high=self.linear_from)])


def _moneyness(model: Model, at: Coordinates) -> Jet:
    return (at.y - at.tau * model.market.carry).exp()


def _frame(model: Model, at: Coordinates, base: Jet, rows: list[Jet]) -> Frame:
    factors = [at.state[index] + model.factor_origin for index in range(model.factor_count)]
    ones = torch.ones_like(at.y.value)
    # The paper's networks give the discounted price.
    envelope = (at.tau * model.rate).exp()
    return Frame(base, envelope, pack_rows([*rows, *factors], ones[None]))
