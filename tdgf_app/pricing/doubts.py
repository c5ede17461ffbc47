"""Prices that are given, but should not be trusted."""

from collections.abc import Iterable, Iterator

import numpy as np
from torch import Tensor

from tdgf_app.engines.base import Engine
from tdgf_app.faults import Fault
from tdgf_app.models.base import Model
from tdgf_app.pricing.request import Request

OUTSIDE = "the state lies outside the region that was trained on"
UNDATED = (
    "this model's state has no date, so it gets the market's rates from today on. For a state at a "
    "later time, give the rate and dividend_yield of pricer.market.rates(maturity, start=time)"
)


def doubts(engine: Engine, request: Request) -> Iterator[Fault]:
    expiry = engine.model.age(request.state) + request.maturity
    return known_doubts(engine, outside(engine, request).numpy(), expiry.detach().numpy())


def known_doubts(engine: Engine, is_outside: np.ndarray, expiry: np.ndarray) -> Iterator[Fault]:
    """From whether each row lies `outside`, and its expiry in years from inception."""
    yield Fault(is_outside, OUTSIDE)
    if engine.fit:
        yield from engine.fit.doubts(expiry)


def is_undated(model: Model, given: Iterable[str]) -> bool:
    """Whether options with states of their own lack a rate that is not among the `given`."""
    return not model.is_dated and bool(model.market.curves.keys() - given)


def doubted(request: Request, doubts_inception: bool) -> Tensor:
    """The rows that could lie outside an engine's region."""
    return (request.maturity > 0) & (request.state.any(1) | doubts_inception)


def outside(engine: Engine, request: Request) -> Tensor:
    """Rows whose state the engine was not made for."""
    rows = doubted(request, engine.doubts_inception)
    if len(rows) and rows.all():
        return engine.outside(request.maturity.detach(), request.state.detach())
    if rows.any():
        rows[rows.clone()] = engine.outside(request.maturity[rows], request.state[rows])
    return rows
