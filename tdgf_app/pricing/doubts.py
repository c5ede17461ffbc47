"""Prices that are given, but should not be trusted."""

from collections.abc import Iterator

import numpy as np
from torch import Tensor

from tdgf_app.engines.base import Engine
from tdgf_app.faults import Fault
from tdgf_app.pricing.request import Request

OUTSIDE = "the state lies outside the region that was trained on"


def doubts(engine: Engine, request: Request) -> Iterator[Fault]:
    expiry = engine.model.age(request.state) + request.maturity
    return known_doubts(engine, outside(engine, request).numpy(), expiry.detach().numpy())


def known_doubts(engine: Engine, is_outside: np.ndarray, expiry: np.ndarray) -> Iterator[Fault]:
    """From whether each row lies `outside`, and its expiry in years from inception."""
    yield Fault(is_outside, OUTSIDE)
    if engine.fit:
        yield from engine.fit.doubts(expiry)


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
