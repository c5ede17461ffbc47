"""Weights against the few points at a barrier whose residuals would decide the whole fit."""

import torch
from torch import Tensor

from tdgf_app.engines.network.layers.network import Snapshot
from tdgf_app.engines.network.setting import Setting
from tdgf_app.engines.network.solver.problem import Term
from tdgf_app.engines.network.time_grid import lagrange_weights
from tdgf_app.engines.network.trials.base import Frame

CALM_SHARE = 0.98
GUESS_DEPTH = 3


def calmness(frame: Frame, sizes: Tensor) -> Tensor:
    """Low where the inputs move fast."""
    speeds = frame.inputs[:, -1].abs().sum(0) + frame.inputs[:, 1:-1].square().sum((0, 1))
    leverage = speeds * frame.envelope.value * sizes
    return (1 + (leverage / leverage.quantile(CALM_SHARE)) ** 2).rsqrt()


def robustness(setting: Setting, term: Term, previous: Snapshot | None) -> Tensor:
    """Huber's weights, for the residuals of the earlier steps carried on to this one.

    Where the variance can die out, one residual in a thousand is a thousand times the median. A
    lognormal variance has no such states, and its skewed residuals would bias a robust fit.
    """
    if previous is None or setting.model.has_lognormal_variance:
        return torch.ones_like(term.targets[0])
    readouts = previous.readouts[:GUESS_DEPTH]
    ahead = readouts.new_tensor(lagrange_weights(len(readouts), -1.0))[None] @ readouts
    guess = Snapshot(previous.weights, ahead).evaluate(setting.architecture, term.inputs, True)
    sizes = term.residuals(guess[0], setting.trial)[0].abs()
    return (1 + (sizes / sizes.median().clamp(min=1e-30)) ** 2) ** -0.25
