"""The Black–Scholes volatility that gives a price."""

import math
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from tdgf_app.engines.base import Engine
from tdgf_app.engines.formulas.black import deviation_of
from tdgf_app.market.time_value import (
    AT_INTRINSIC,
    AT_UPPER_BOUND,
    EXPIRED,
    ROUNDING,
    UNSOLVED,
)
from tdgf_app.pricing.american_volatility import UNRESOLVED, american_deviation
from tdgf_app.pricing.request import Request
from tdgf_app.pricing.rows import Valuation

TRAINED_SCORE = 4.0  # Of |y| / σ√τ.


class Implied(NamedTuple):
    volatility: Tensor
    gaps: dict[str, np.ndarray]  # From a reason to the rows that are NaN for it.


def own_volatility(engine: Engine, request: Request, valuation: Valuation) -> Implied:
    """Of an engine's own prices."""
    live = request.maturity > 0
    arguments = (request.maturity[live], request.y[live], request.state[live])
    found = engine.deviations(*arguments) if live.any() else None
    deviation = None if found is None else torch.ones_like(request.y).masked_scatter(live, found)
    return from_own_deviation(engine, request, valuation, deviation)


def from_own_deviation(
    engine: Engine, request: Request, valuation: Valuation, deviation: Tensor | None
) -> Implied:
    """The same, where the engine's `deviations` are at hand."""
    if deviation is None:
        return implied_volatility(request, valuation, engine)
    # Such an engine's error shrinks with the time value, as far out as it was trained.
    is_trained = request.y.abs() < TRAINED_SCORE * deviation
    valuation = valuation._replace(uncertainty=valuation.uncertainty.where(~is_trained, 0))
    return implied_volatility(request, valuation, engine, deviation)


def implied_volatility(
    request: Request, valuation: Valuation, engine: Engine, known: Tensor | None = None
) -> Implied:
    """With `known`, which is σ√τ, it only decides where there is a volatility."""
    y, unit, option = request.y, request.unit, engine.option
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
            priced = (request.maturity[solvable], y[solvable], calls[solvable])
            deviation = american_deviation(engine.model.market, option.side, *priced, deviation)
        volatility[solvable] = deviation / request.maturity[solvable].sqrt()
    if (unsolved := solvable & volatility.isnan()).any():
        gaps[UNSOLVED if exercise is None else UNRESOLVED] = unsolved.numpy()
    return Implied(volatility, gaps)
