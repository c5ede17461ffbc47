"""All single barriers and touches, from regular knock-outs, no-touches and plain options."""

from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from tdgf_app.contracts.barrier import legs_of
from tdgf_app.engines.base import Engine
from tdgf_app.pricing.request import Request
from tdgf_app.pricing.rows import Valuation, on_rows
from tdgf_app.pricing.terms import Terms

# Gauss nodes in the cube root of the time, since a near barrier is met at once or much later.
_ROOTS, _WEIGHTS = np.polynomial.legendre.leggauss(24)
TIMES, SHARES = ((_ROOTS + 1) / 2) ** 3, 1.5 * _WEIGHTS * ((_ROOTS + 1) / 2) ** 2


def is_past_barrier(side: int | Tensor, spot: Tensor, barrier: Tensor) -> Tensor:
    return side * (spot - barrier) <= 0


def barrier_value(engine: Engine, request: Request, terms: Terms, plain: Valuation) -> Valuation:
    """`plain` is the value without the barrier."""
    side, barrier, is_option = engine.option.side, terms.barrier, ~terms.is_touch
    is_live = ~is_past_barrier(side, request.spot, barrier)
    legs = legs_of(side, request.strike, barrier, request.is_call)
    at_barrier, has_rebate = replace(request, strike=barrier), terms.rebate != 0
    has_rebate |= terms.rebate.requires_grad
    needs_touch = terms.is_touch | has_rebate | legs.has_no_touches
    untouched = _no_touches(engine, at_barrier, is_live & needs_touch)

    own = replace(request, strike=legs.strike)
    out = _knock_outs(engine, own, barrier, is_live & is_option & legs.has_own)
    short = _knock_outs(engine, at_barrier, barrier, is_live & is_option & legs.is_reverse)
    out = out.plus(short, -1).plus(untouched, legs.no_touches.where(is_option, 1))
    out = out._replace(price=out.price.clamp(torch.zeros_like(barrier), plain.price))

    is_in = terms.is_in.double()
    sign = 2 * is_in - 1  # Of a no-touch in the rebate, and against a knock-out in the option.
    found = Valuation(is_in * plain.price, is_in * plain.uncertainty).plus(out, -sign)
    # A knock-in's rebate comes at expiry. A knock-out's comes at the hit: it is paid now, less the
    # interest until then, and taken back at expiry if there was none.
    waiting = _waiting(engine.sketch, at_barrier, is_live & has_rebate & ~terms.is_in)
    paid = terms.rebate * (1 - is_in) * (1 - request.rate * waiting.price)
    return found._replace(price=found.price + paid).plus(untouched, terms.rebate * sign)


def _knock_outs(engine: Engine, request: Request, barrier: Tensor, rows: Tensor) -> Valuation:
    def before_expiry(indices: Tensor) -> tuple[Tensor, Tensor]:
        part = request.select(indices)
        gap = engine.option.side * (part.strike / barrier[indices]).log()
        prices, uncertainty = engine.knock_outs(part.maturity, part.y, part.state, gap)
        return part.unit * prices, part.unit.detach() * uncertainty

    found = on_rows(rows & (request.maturity > 0), before_expiry)
    payoff = request.strike * engine.option.payoff(request.y)
    return found._replace(price=payoff.where(rows & (request.maturity <= 0), found.price))


def _no_touches(engine: Engine, request: Request, rows: Tensor) -> Valuation:
    def before_expiry(indices: Tensor) -> tuple[Tensor, Tensor]:
        part = request.select(indices)
        chances, uncertainty = engine.no_touches(part.maturity, part.y, part.state)
        return part.discount * chances.clamp(0, 1), part.discount.detach() * uncertainty

    found = on_rows(rows & (request.maturity > 0), before_expiry)
    return found._replace(price=request.discount.where(rows & (request.maturity <= 0), found.price))


def _waiting(engine: Engine, request: Request, rows: Tensor) -> Valuation:
    """The discounted time until the hit or expiry: the integral of all shorter no-touches."""

    def integral(indices: Tensor) -> tuple[Tensor, Tensor]:
        part = request.select(indices.repeat_interleave(len(TIMES)))
        part = replace(part, maturity=part.maturity * torch.as_tensor(TIMES).repeat(len(indices)))
        prices = _no_touches(engine, part, torch.ones_like(part.is_call)).price
        years = request.maturity[indices] * (
            prices.view(len(indices), -1) @ torch.as_tensor(SHARES)
        )
        return years, torch.zeros_like(years)

    return on_rows(rows & (request.rate != 0), integral)
