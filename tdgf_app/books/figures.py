"""The prices, Greeks and implied volatilities of a book's options."""

from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from tdgf_app.engines.base import Engine
from tdgf_app.engines.network.engine import NetworkEngine
from tdgf_app.pricing import greeks
from tdgf_app.pricing.implied_volatility import Implied, from_own_deviation, own_volatility
from tdgf_app.pricing.request import Request
from tdgf_app.pricing.rows import Valuation
from tdgf_app.threads import Threads

NUMBERS = ("price", *greeks.NAMES, "implied_volatility")
ROWS_FOR_A_THREAD, MOST_THREADS = 2000, 4  # Each holds the graph of its own derivatives.


class Figures(NamedTuple):
    numbers: np.ndarray  # (rows, NUMBERS)
    remarks: np.ndarray  # Why a row has no implied volatility, as the end of its status.


def figures_of(engine: Engine, request: Request, compiled: np.ndarray) -> Figures:
    """`compiled` is what `CompiledRows` has found of them."""
    is_found = torch.as_tensor(np.isfinite(compiled).all(0))
    if not (isinstance(engine, NetworkEngine) and is_found.any()):
        return _in_parallel(engine, request)
    if is_found.all():
        return _completed(engine, request, torch.as_tensor(compiled))
    found = _completed(engine, request.select(is_found), torch.as_tensor(compiled)[:, is_found])
    others = _in_parallel(engine, request.select(~is_found))
    return _in_order([found, others], (~is_found).argsort(stable=True))


def _completed(engine: NetworkEngine, request: Request, compiled: Tensor) -> Figures:
    *numbers, unknown = compiled
    valuation = Valuation(numbers[0], request.unit * engine.errors_at(request.maturity))
    deviation = unknown.exp() if engine.solution.setting.trial.gives_volatility else None
    implied = from_own_deviation(engine, request, valuation, deviation)
    return _figures(numbers, implied, torch.ones_like(request.is_call))


def _by_autograd(engine: Engine, request: Request) -> Figures:
    valuation, sensitivities = greeks.greeks(engine, request)
    is_plain = torch.ones_like(request.is_call) if request.terms is None else request.terms.is_plain
    plain = Valuation._make(values[is_plain] for values in valuation)
    implied = own_volatility(engine, request.select(is_plain), plain)
    return _figures([valuation.price, *sensitivities.values()], implied, is_plain)


def _figures(numbers: list[Tensor], implied: Implied, is_plain: Tensor) -> Figures:
    """Only the plain rows are in `implied`."""
    volatility = torch.full_like(numbers[0], torch.nan).masked_scatter(is_plain, implied.volatility)
    remarks = np.full(len(volatility), "", object)
    for reason, mask in implied.gaps.items():
        remarks[np.flatnonzero(is_plain.numpy())[mask]] = f"; no implied volatility: {reason}"
    return Figures(torch.stack([*numbers, volatility], 1).numpy(), remarks)


def _in_parallel(engine: Engine, request: Request) -> Figures:
    """Each thread takes some maturities. Single operations are too small for torch to share out."""
    threads = max(Threads.in_use())
    if (count := min(threads, MOST_THREADS, len(request) // ROWS_FOR_A_THREAD)) < 2:
        return _by_autograd(engine, request)
    order = request.maturity.argsort()
    with Threads(threads // count, 0).used(), ThreadPoolExecutor(count) as pool:
        parts = pool.map(lambda x: _by_autograd(engine, request.select(x)), order.chunk(count))
        return _in_order(list(parts), order)


def _in_order(parts: list[Figures], rows: Tensor) -> Figures:
    """From parts that hold these `rows`, one after the other."""
    places = rows.argsort().numpy()
    return Figures._make(np.concatenate(x)[places] for x in zip(*parts, strict=True))
