"""An American network's prices, made exact where one exercises."""

import torch
from torch import Tensor

from tdgf_app.contracts.american import American
from tdgf_app.engines.network.solution import Solution
from tdgf_app.engines.network.trials.early_exercise import EarlyExerciseTrial

# So many standard deviations from a boundary, the price exceeds the exercise value by the square of
# that times the earnings until expiry.
PROBE = 0.15
LARGEST_HOVER = 3e-3  # Of those earnings.


def with_exercise(
    solution: Solution, option: American, tau: Tensor, y: Tensor, state: Tensor
) -> Tensor:
    """A network hovers about the exercise value, and its Greeks with it.

    Whether a small excess is real shows to either side of the spot, where it would be far larger.
    """
    setting, market = solution.setting, solution.setting.model.market

    def exercise(tau: Tensor, y: Tensor) -> Tensor:
        return option.exercise_value(market.rate, market.dividend_yield, tau, y)

    calls = solution.calls(tau, y, state)
    if not (isinstance(setting.trial, EarlyExerciseTrial) and setting.trial.snaps):
        return calls
    floor = exercise(tau, y)
    with torch.no_grad():
        earnings, excess = tau * option.earnings(market, tau, y), calls - floor
        is_exercised = (excess > 0) & (excess < LARGEST_HOVER * earnings)
        if is_exercised.any():
            rows = is_exercised.nonzero()[:, 0]
            times, states = tau[rows], state[rows]
            deviation = setting.points(times, y[rows], states).with_some_variance().deviation
            for side in (-1, 1):
                beside = y[rows] + side * PROBE * deviation
                there = solution.calls(times, beside, states) - exercise(times, beside)
                is_exercised[rows] &= there < PROBE**2 / 2 * earnings[rows]
    return floor.where(is_exercised, calls)
