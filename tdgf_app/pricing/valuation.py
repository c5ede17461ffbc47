"""From an engine's answers to prices in the user's units."""

import torch
from torch import Tensor

from tdgf_app.engines.base import Engine, Estimate
from tdgf_app.pricing.barrier_value import barrier_value
from tdgf_app.pricing.request import Request
from tdgf_app.pricing.rows import Valuation, on_rows


def bounded_calls(engine: Engine, request: Request) -> Estimate:
    """The engine's calls, within the no-arbitrage bounds, and the payoff at maturity 0."""
    y, live = request.y, request.maturity > 0
    rates = request.rate, request.dividend_yield
    lowest, highest = engine.option.bounds(*rates, request.maturity, y)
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
    if (terms := request.terms) is None:
        return _plain_value(engine, request)
    is_option, has_barrier = ~terms.is_touch & ~terms.is_digital, terms.has_barrier
    options = on_rows(is_option, lambda x: _plain_value(engine, request.select(x)))
    digitals = on_rows(terms.is_digital, lambda x: _digital_value(engine, request.select(x)))
    plain = options.plus(digitals)
    plain = plain._replace(price=request.discount.where(terms.is_touch, plain.price))

    def with_barrier(x: Tensor) -> Valuation:
        uncapped = Valuation(plain.price[x], plain.uncertainty[x])
        return barrier_value(engine, request.select(x), terms.select(x), uncapped)

    return on_rows(has_barrier, with_barrier).plus(plain, (~has_barrier).double())


def _digital_value(engine: Engine, request: Request) -> Valuation:
    y, live = request.y, request.maturity > 0
    found = on_rows(live, lambda x: engine.digitals(request.maturity[x], y[x], request.state[x]))
    calls = found.price.clamp(0, 1).where(live, (1 + y.sign()) / 2)
    prices = calls.where(request.is_call, 1 - calls)
    return Valuation(request.discount * prices, request.discount.detach() * found.uncertainty)


def _plain_value(engine: Engine, request: Request) -> Valuation:
    calls, uncertainty = bounded_calls(engine, request)
    return Valuation(in_currency(request, calls), request.unit.detach() * uncertainty)


def in_currency(request: Request, calls: Tensor) -> Tensor:
    """The prices of a request's calls and puts."""
    return request.unit * torch.where(request.is_call, calls, calls - request.y.expm1())
