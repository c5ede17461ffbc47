"""A shortcut for one smile at inception, with the default trial solution and network.

For a few dozen options, torch spends its time in dispatching some 300 small operations. This is the
same formula in NumPy, at a third of the time, and a test holds the two equal. It declines whatever
is unusual, bad input included, and leaves that to the general path.
"""

import math
from typing import Any

import numpy as np
import torch

from tdgf_app.contracts import European
from tdgf_app.networks.coordinates import LEAST_TOTAL_VARIANCE
from tdgf_app.networks.mlp import Mlp
from tdgf_app.networks.network import Snapshot
from tdgf_app.networks.trial import TAIL_SHARE
from tdgf_app.networks.volatility_trial import LARGEST_WILDNESS, REACH, VolatilityTrial
from tdgf_app.pricing.terms import MONEYNESS
from tdgf_app.ranges import RATE
from tdgf_app.solver.setting import scalar
from tdgf_app.solver.solution import Solution
from tdgf_app.solver.time_grid import lagrange_weights

MOST_OPTIONS = 256


def quick_smile(
    solution: Solution, spot: Any, strike: Any, maturity: Any, kind: Any, rate: Any, dividends: Any
) -> Any:
    """The prices, or None."""
    setting = solution.setting
    parts = (type(setting.option), type(setting.trial), type(setting.architecture))
    if not (
        parts == (European, VolatilityTrial, Mlp)
        and setting.architecture.readout == "all"
        and isinstance(kind, str)
        and kind in ("call", "put")
        and all(type(number) in (int, float, np.float64) for number in (maturity, rate, dividends))
        and RATE.holds(rate) & RATE.holds(dividends)
        and 0 < maturity <= setting.grid.time(len(solution.steps))
        and _are_few_and_positive(spot)
        and _are_few_and_positive(strike)
        and (np.ndim(spot) == 0 or np.ndim(strike) == 0)
    ):
        return None
    strike = np.asarray(strike, dtype=float)
    moneyness = np.asarray(spot, dtype=float) / strike
    if not MONEYNESS.holds(moneyness).all():
        return None
    y = np.log(moneyness).ravel() + (rate - dividends) * maturity
    intrinsic = np.expm1(y)
    calls = _calls(solution, float(maturity), y).clip(np.maximum(intrinsic, 0), np.exp(y))
    prices = (calls if kind == "call" else calls - intrinsic).reshape(moneyness.shape)
    return prices * strike * math.exp(-rate * maturity) if np.isfinite(prices).all() else None


def _are_few_and_positive(values: Any) -> bool:
    if type(values) in (list, tuple):
        if len(values) > MOST_OPTIONS or {type(value) for value in values} - {int, float}:
            return False
    elif type(values) not in (int, float, np.float64, np.ndarray):
        return False
    array = np.asarray(values)
    is_small = array.dtype.kind in "iuf" and 0 < array.size <= MOST_OPTIONS
    return bool(is_small and array.min() > 0 and array.max() < math.inf)


@torch.inference_mode()
def _calls(solution: Solution, maturity: float, y: np.ndarray) -> np.ndarray:
    setting, tau = solution.setting, scalar(maturity)
    inception = tau.new_zeros(1, setting.model.state_size)
    outlook = setting.dynamics.outlook(tau, inception, setting.moments)
    moments, tail = outlook.moments.numpy()[0], outlook.tail.item()
    if not moments[0] > LEAST_TOTAL_VARIANCE:
        return np.full_like(y, np.nan)
    base = math.sqrt(moments[0])
    wildness = min(tail / base, LARGEST_WILDNESS)
    shape = VolatilityTrial().shape_rows(len(moments)) @ moments / moments[0]
    shared = [math.asinh(wildness), *shape, *setting.parameter_inputs, 1.0]
    score = y / np.sqrt(moments[0] + y * y / ((1 + TAIL_SHARE * wildness**2) * REACH**2))
    inputs = np.empty((1 + len(shared), len(y)))
    inputs[0] = np.arcsinh(score * math.sqrt(0.25 + 0.02 * wildness**2))
    inputs[1:] = np.array(shared)[:, None]

    k = int(solution.step_of(tau))
    output = _network(solution.steps[k - 1].snapshot, k - setting.grid.position(maturity), inputs)
    deviation = base * np.exp(wildness / math.sqrt(1 + wildness**2 / 4) * output)
    scores = (np.array([[-0.5], [0.5]]) * deviation - y / deviation) * math.sqrt(0.5)
    upper, lower = torch.erfc(torch.from_numpy(scores)).numpy() / 2
    return np.exp(y) * upper - lower


def _network(snapshot: Snapshot, lag: float, inputs: np.ndarray) -> np.ndarray:
    first, *rest = (weight.numpy().astype(float) for weight in snapshot.weights)
    outputs = [np.tanh(first @ inputs)]
    for weight in rest:
        outputs.append(np.tanh(weight[:, :-1] @ outputs[-1] + weight[:, -1:]))
    readouts = snapshot.readouts.numpy()
    readout = np.dot(lagrange_weights(len(readouts), lag), readouts)
    return readout[:-1] @ np.concatenate(outputs) + readout[-1]
