"""European calls and puts by the traced formula, without torch.

It declines whatever is unusual or bad. The general path then prices it, or names the fault.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from torch import Tensor

from tdgf_app.contracts import European
from tdgf_app.engines.compiled.machine import machine, run
from tdgf_app.engines.compiled.nodes import UntraceableError
from tdgf_app.engines.compiled.plan import Plan, plan_of
from tdgf_app.engines.compiled.rewrites import REWRITES
from tdgf_app.engines.network.engine import NetworkEngine
from tdgf_app.engines.network.solution import BULK_ROWS, Solution
from tdgf_app.market.rates import rates_at
from tdgf_app.pricing.formula import Formula
from tdgf_app.ranges import RATES

SHARED, BY_ROW = ("maturity", *RATES), ("spot", "strike", "is_call")
LANES, BULK_LANES = 16, 64
# Each change of the maturity or the rates costs as much as a block. With many, torch is quicker.
FEW_CHANGES, ROWS_FOR_A_CHANGE = 100, 8
NUMBERS = frozenset({int, float, np.float64})


class Prices(NamedTuple):
    values: Any
    outside: int  # How many lie outside the trained region.


class CompiledPrices:
    def __init__(self, solution: Solution, is_passing: bool = False) -> None:
        """The pricer of a loop over parameters `is_passing`: only a bulk is worth its trace."""
        self._solution, self._is_passing = solution, is_passing
        self._plans: dict[tuple[bool, bool], Plan | None] = {}

    def prices(
        self,
        engine: NetworkEngine,
        spot: Any,
        strike: Any,
        maturity: Any,
        kind: Any,
        state: Any,
        *rates: Any,
    ) -> Prices | None:
        """`rates` are the rate and the dividend yield, either of which may be None."""
        if type(engine.option) is not European:
            return None
        try:
            given = [maturity := _numbers(maturity), *_rates(engine, maturity, rates)]
            given += [_numbers(spot), _numbers(strike), _is_call(kind)]
            states = None if state is None else _states(engine.model, state)
            shapes = {x.shape for x in given if type(x) is np.ndarray}
            shapes |= set() if states is None else {states.shape[:-1]}
            shape = shapes.pop() if len(shapes) == 1 else np.broadcast_shapes(*shapes)
        except (TypeError, ValueError, RuntimeError):
            return None
        rows = math.prod(shape)
        if not rows or (rows > FEW_CHANGES and _changes_often(given[: len(SHARED)], shape)):
            return None
        if not (plan := self._plan(states is not None, rows >= BULK_ROWS)):
            return None
        outputs = run(plan, given, states, shape)
        prices, outside = outputs[0], np.count_nonzero(outputs[1])
        is_sound = math.isfinite(np.add.reduce(prices))
        return Prices(prices.reshape(shape)[()], int(outside)) if is_sound else None

    def _plan(self, has_state: bool, is_bulk: bool) -> Plan | None:
        if (self._is_passing and not is_bulk) or not machine():
            return None
        if (has_state, is_bulk) not in self._plans:
            self._plans[has_state, is_bulk] = _planned(Formula(self._solution, is_bulk), has_state)
        return self._plans[has_state, is_bulk]


def _planned(formula: Formula, has_state: bool) -> Plan | None:
    def prices(is_call: Tensor, **given: Tensor) -> list[Tensor]:
        call, put, is_outside = formula.prices(**given)
        return [call.where(is_call > 0, put), is_outside]

    try:
        trace = formula.traced(prices, SHARED, [*BY_ROW, *["state"] * has_state], REWRITES)
        return plan_of(trace, BULK_LANES if formula.is_bulk else LANES)
    except UntraceableError:
        return None


def _numbers(values: Any) -> Any:
    """Not of a tensor, which wants a tensor back, nor of a masked array."""
    if type(values) in NUMBERS and abs(values) < 2**63:
        return values
    is_plain = type(values) in (np.ndarray, list, tuple) or type(values).__name__ == "Series"
    if not is_plain or (array := np.asarray(values)).dtype.kind not in "iuf":
        raise TypeError
    return array


def _rates(engine: NetworkEngine, maturity: Any, given: tuple[Any, ...]) -> list[Any]:
    own = vars(engine.model)
    if engine.term_rates:
        with np.errstate(all="ignore"):
            own = own | rates_at(engine.term_rates, np.asarray(maturity))
    return [own[key] if x is None else _numbers(x) for key, x in zip(RATES, given, strict=True)]


def _is_call(kind: Any) -> Any:
    if type(kind) is str:
        return ("put", "call").index(kind)
    words = np.asarray(kind, dtype=str)
    if not np.isin(words, ("put", "call")).all():
        raise ValueError
    return words == "call"


def _states(model: Any, state: Any) -> np.ndarray:
    """Of shape (..., state size)."""
    states = np.asarray(_numbers(state))
    if model.factor_count and model.user_state(np.zeros(model.state_size)).ndim == 0:
        states = states[..., None]
    if not model.factor_count or states.shape[-1:] != (model.state_size,):
        raise ValueError
    return states


def _changes_often(shared: list[Any], shape: tuple[int, ...]) -> bool:
    varying = [np.broadcast_to(x, shape).ravel() for x in shared if np.ndim(x)]
    changes = np.count_nonzero(np.any([x[1:] != x[:-1] for x in varying], axis=0))
    return bool(changes > max(FEW_CHANGES, math.prod(shape) / ROWS_FOR_A_CHANGE))
