"""The Black–Scholes volatility at which an American option has a price."""

import functools
from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from tdgf_app.contracts.american import break_even, is_ever_exercised, put_rates
from tdgf_app.engines.formulas.exercise_integral import integral_calls
from tdgf_app.engines.formulas.tree import tree_calls
from tdgf_app.market.market import Market

# Each method is solved with the first effort, and corrected and judged with the second.
NODES, TREE_STEPS = (8, 16), (256, 1024)
LARGEST_CORRECTION = 2e-3  # Of the volatility.
UNRESOLVED = "the price depends too little on the volatility to tell it"


def american_deviation(
    market: Market, side: int, tau: Tensor, y: Tensor, calls: Tensor, european: Tensor
) -> Tensor:
    """σ√τ, or NaN. The `european` one, which ignores early exercise, is larger."""
    from scipy.optimize.elementwise import find_root

    if not is_ever_exercised(market, side):
        return european
    if side < 0:  # The put that mirrors it.
        y, calls = -y, (calls - y.expm1()) / y.exp()
    rates = put_rates(market, side)
    has_two_boundaries = rates[0] < 0 and break_even(market, side) is not None
    method: Callable[..., Tensor] = tree_calls if has_two_boundaries else integral_calls
    rough, fine = TREE_STEPS if has_two_boundaries else NODES
    price = functools.partial(method, *rates)

    def misfit(*arrays: np.ndarray) -> np.ndarray:
        deviation, tau, y, target = map(torch.tensor, arrays)
        return (price(tau, y, deviation, rough) - target).numpy()

    known, largest = [x.detach().numpy() for x in (tau, y, calls)], european.detach().numpy()
    bracket = (largest / 1000, largest * 1.05)
    found = find_root(misfit, bracket, args=known, tolerances={"xrtol": 1e-6})
    deviation = torch.as_tensor(np.where(found.success, found.x, largest))
    slope = (misfit(deviation.numpy() * 1.001, *known) - found.f_x) / (0.001 * deviation.numpy())
    # This Newton step also carries the first derivatives.
    correction = (calls - price(tau, y, deviation, fine)) / torch.as_tensor(slope)
    is_sure = torch.as_tensor(found.success) & (correction.abs() < LARGEST_CORRECTION * deviation)
    return (deviation + correction).where(is_sure, torch.nan)
