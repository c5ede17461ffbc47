"""The Black–Scholes volatility that gives a price."""

import math
from typing import NamedTuple

import numpy as np
import torch
from scipy.optimize.elementwise import find_root
from torch import Tensor

from tdgf_app.contracts import Option
from tdgf_app.engine import Engine
from tdgf_app.pricing.request import Request
from tdgf_app.pricing.time_value import (
    AT_INTRINSIC,
    AT_UPPER_BOUND,
    EXPIRED,
    ROUNDING,
    UNSOLVED,
    deviation_from,
)
from tdgf_app.pricing.valuation import Valuation
from tdgf_app.reference.tree import tree_calls

TREE_STEPS = 128
TRAINED_SCORE = 4.0  # Of |y| / σ√τ.


class Implied(NamedTuple):
    volatility: Tensor
    gaps: dict[str, np.ndarray]  # From a reason to the rows that are NaN for it.


def own_volatility(engine: Engine, request: Request, valuation: Valuation) -> Implied:
    """Of an engine's own prices."""
    live = request.maturity > 0
    arguments = (request.maturity[live], request.y[live], request.state[live])
    if not live.any() or (found := engine.deviations(*arguments)) is None:
        return implied_volatility(request, valuation, engine.option)
    deviation = torch.ones_like(request.y).masked_scatter(live, found)
    # Such an engine's error shrinks with the time value, as far out as it was trained.
    is_trained = request.y.abs() < TRAINED_SCORE * deviation
    valuation = valuation._replace(uncertainty=valuation.uncertainty.where(~is_trained, 0))
    return implied_volatility(request, valuation, engine.option, deviation)


def implied_volatility(
    request: Request, valuation: Valuation, option: Option, known: Tensor | None = None
) -> Implied:
    """With `known`, which is σ√τ, it only decides where there is a volatility."""
    y, unit = request.y, request.unit
    intrinsic = torch.where(request.is_call, y.expm1(), -y.expm1())
    # By parity, this is the option of the two that is out of the money.
    is_out = (y < 0) == request.is_call
    time_value = valuation.price / unit - torch.where(is_out, 0, intrinsic)
    rounding = ROUNDING * torch.where(is_out, 0, y.exp().clamp(min=1))
    doubt = torch.maximum(valuation.uncertainty / unit, rounding)
    # A pricer clips its own price to that value, and its error is then the better reason.
    least = torch.where(valuation.uncertainty > 0, -doubt, rounding)
    checks = {
        EXPIRED: request.maturity <= 0,
        "the price is not a number": ~time_value.isfinite(),
        AT_INTRINSIC: time_value <= least,
        "the time value is under the pricer's own error": time_value <= doubt,
        AT_UPPER_BOUND: time_value >= y.exp().clamp(max=1) - doubt,
    }
    exercise = option.exercise_value(request.rate, request.dividend_yield, request.maturity, y)
    if exercise is not None:
        calls = time_value + y.expm1().clamp(min=0)
        checks["the price is the exercise value, within the pricer's own error"] = (
            calls - exercise <= doubt
        )
    solvable, gaps = torch.ones_like(request.is_call), {}
    for reason, rows in checks.items():
        if (rows := rows & solvable).any():
            gaps[reason] = rows.numpy()
            solvable = solvable & ~rows
    volatility = torch.full_like(y, math.nan)
    if solvable.any():
        given = (y[solvable], time_value[solvable])
        deviation = deviation_of(*given) if known is None else known[solvable]
        if exercise is not None:
            deviation = _american_deviation(request.select(solvable), calls[solvable], deviation)
        volatility[solvable] = deviation / request.maturity[solvable].sqrt()
    if (unsolved := solvable & volatility.isnan()).any():
        gaps[UNSOLVED] = unsolved.numpy()
    return Implied(volatility, gaps)


def _american_deviation(request: Request, calls: Tensor, european: Tensor) -> Tensor:
    """σ√τ of a tree with early exercise. The `european` one, which ignores it, is larger."""
    # An American pricer has one rate and one yield.
    rates = float(request.rate.detach()[0]), float(request.dividend_yield.detach()[0])

    def misfit(deviation: Tensor, tau: Tensor, y: Tensor, target: Tensor) -> Tensor:
        return tree_calls(*rates, tau, y, deviation, TREE_STEPS) - target

    def on_arrays(*arrays: np.ndarray) -> np.ndarray:
        return misfit(*map(torch.tensor, arrays)).numpy()

    given = (request.maturity, request.y, calls)
    known, largest = [x.detach().numpy() for x in given], european.detach().numpy()
    bracket = (largest / 100, largest * 1.05)
    found = find_root(on_arrays, bracket, args=known, tolerances={"xrtol": 1e-8})
    deviation = torch.as_tensor(np.where(found.success, found.x, np.nan))
    if not calls.requires_grad:
        return deviation
    # One Newton step carries the first derivatives.
    moved = deviation.clone().requires_grad_()
    (slope,) = torch.autograd.grad(misfit(moved, *given).sum(), moved)
    return deviation - misfit(deviation, *given) / slope


def deviation_of(y: Tensor, time_value: Tensor) -> Tensor:
    """σ√τ, from the undiscounted time value for strike 1."""
    # Over √(forward · strike), the time value is even in y.
    distance, target = torch.where(y < 0, -y, y), time_value * (-y / 2).exp()
    deviation = torch.as_tensor(deviation_from(y.detach().numpy(), time_value.detach().numpy()))
    # Newton's steps do not move a root, but two of them carry its first three derivatives.
    for _ in range(2 if target.requires_grad else 0):
        half, score, root = deviation / 2, distance / deviation, (distance / 2).exp()
        # Torch's ndtr loses the far left tail, which erfc keeps.
        tails = [torch.erfc((score + side) / math.sqrt(2)) / 2 for side in (-half, half)]
        slope = torch.exp(-(score**2 + half**2) / 2) / math.sqrt(2 * math.pi)
        deviation = deviation - (tails[0] / root - tails[1] * root - target) / slope
    return deviation
