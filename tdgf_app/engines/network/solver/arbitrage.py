"""Signs of divergence that need no reference: instability shows first as arbitrage."""

from dataclasses import replace

import torch

from tdgf_app.contracts import Barrier
from tdgf_app.engines.network.coordinates import Coordinates, Points
from tdgf_app.engines.network.jet import Jet
from tdgf_app.engines.network.layers.network import Snapshot
from tdgf_app.engines.network.setting import Setting
from tdgf_app.engines.network.time_grid import interpolate
from tdgf_app.engines.network.trials.base import smile_width

# Both are shares of the strike, or of a larger forward.
LARGEST_SHORTFALL = 0.1  # Even a crude run over ten years stays under half of it.
LARGEST_RISE = 2e-5  # Sound steps have none, and from here on the price trial does better.
SMALLEST_TIME_VALUE = 1e-5
STATES = 16
STRIKES_A_SIDE = 31
FARTHEST = 8.0  # In log-moneyness.


def shortfall(setting: Setting, snapshot: Snapshot, points: Points, largest_mean: float) -> str:
    """How prices lie under their intrinsic value, if they do so badly."""
    base, envelope, inputs = setting.trial.frame(setting.model, Coordinates(points))
    output = snapshot.evaluate(setting.architecture, inputs)[0, 0]
    scale = points.y.exp().clamp(min=1)
    lowest = 0 if isinstance(setting.option, Barrier) else setting.option.payoff(points.y)
    time_values = (base.value - lowest) / scale
    shortfalls = (-time_values - envelope.value * output / scale).clamp(min=0)
    share = shortfalls.mean() / time_values.mean().clamp(min=SMALLEST_TIME_VALUE)
    if share > largest_mean:
        return f"prices lie {share:.0%} of the mean time value under their intrinsic value"
    if shortfalls.max() > LARGEST_SHORTFALL:
        return f"a price lies {shortfalls.max():.2g} of the strike under its intrinsic value"
    return ""


def rising_wing(setting: Setting, snapshot: Snapshot, points: Points) -> str:
    """How time values grow away from the money, if they do, at this step or just before it.

    A volatility cannot break the bounds. It fails by an island of value where there is none.
    """
    inception = setting.at_inception(points.tau[:1])
    # Among a wide family's states, some are always too wild. Its own model must be sound.
    points = inception if setting.ranges else inception.joined(points.select(slice(STATES - 1)))
    count = len(points)
    scores = torch.linspace(0, 5, STRIKES_A_SIDE, dtype=torch.float64).sinh() / 2
    points = points.select(torch.arange(count).repeat_interleave(2 * STRIKES_A_SIDE))
    y = smile_width(points.forecast) * torch.cat([-scores, scores]).repeat(count)
    y = y.clamp(-FARTHEST, FARTHEST)
    base, envelope, inputs = setting.trial.frame(setting.model, Coordinates(replace(points, y=y)))
    outputs = snapshot.evaluate(setting.architecture, inputs)[:, 0]
    outputs = torch.stack([interpolate(outputs, lag) for lag in (0.0, 0.5)])
    calls = setting.trial.calls(Jet(y), Jet(base.value + envelope.value * outputs)).value
    wings = ((calls - y.expm1().clamp(min=0)) / y.exp().clamp(min=1)).view(-1, STRIKES_A_SIDE)
    rise = (wings - wings.cummin(1).values).max()
    if rise < LARGEST_RISE:
        return ""
    if rise.isnan():
        return "a price is not a number"
    return f"an option is worth {rise:.1g} of the strike more than one nearer the money"
