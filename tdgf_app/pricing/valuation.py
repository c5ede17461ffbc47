"""From an engine's calls to prices in the user's units."""

from typing import NamedTuple

import torch
from torch import Tensor

from tdgf_app.contracts import Option
from tdgf_app.engine import Engine, Estimate
from tdgf_app.pricing.request import Request


class Valuation(NamedTuple):
    price: Tensor
    uncertainty: Tensor


def no_arbitrage_bounds(option: Option, request: Request) -> tuple[Tensor, Tensor]:
    """The least and the most that the calls can be worth."""
    y = request.y
    lowest, highest = y.expm1().clamp(min=0), y.exp()
    rates = (request.rate, request.dividend_yield)
    if (exercise := option.exercise_value(*rates, request.maturity, y)) is not None:
        interest = (request.rate * request.maturity).expm1().clamp(min=0)
        lowest, highest = lowest.where(lowest >= exercise, exercise), highest + interest
    return lowest, highest


def bounded_calls(engine: Engine, request: Request) -> Estimate:
    """The engine's calls, within the no-arbitrage bounds, and the payoff at maturity 0."""
    y, live = request.y, request.maturity > 0
    lowest, highest = no_arbitrage_bounds(engine.option, request)
    if len(y) and live.all():
        calls, uncertainty = engine.estimate(request.maturity, y, request.state)
    else:
        calls, uncertainty = lowest.clone(), torch.zeros_like(y)
        if live.any():
            found = engine.estimate(request.maturity[live], y[live], request.state[live])
            calls[live], uncertainty[live] = found
    calls = calls.clamp(lowest, highest)
    return Estimate(calls, uncertainty)


def value(engine: Engine, request: Request) -> Valuation:
    calls, uncertainty = bounded_calls(engine, request)
    unit = request.unit
    prices = torch.where(request.is_call, calls, calls - request.y.expm1())
    return Valuation(unit * prices, unit.detach() * uncertainty)


def outside(engine: Engine, request: Request) -> Tensor:
    """Rows whose state the engine was not made for."""
    rows = (request.maturity > 0) & (request.state.any(1) | engine.doubts_inception)
    if len(rows) and rows.all():
        return engine.outside(request.maturity.detach(), request.state.detach())
    if rows.any():
        rows[rows.clone()] = engine.outside(request.maturity[rows], request.state[rows])
    return rows
