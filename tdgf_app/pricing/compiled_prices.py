"""European calls and puts, and their Greeks, by the traced formula, without torch.

It declines whatever is unusual or bad. The general path then prices it, or names the fault.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tdgf_app.arrays import Array
from tdgf_app.contracts import European
from tdgf_app.engines.base import Engine
from tdgf_app.engines.compiled.machine import machine, run
from tdgf_app.engines.compiled.plan import Plan
from tdgf_app.engines.network.solution import BULK_ROWS, Solution
from tdgf_app.pricing.arguments import Arguments
from tdgf_app.pricing.doubts import known_doubts
from tdgf_app.pricing.formula import Formula
from tdgf_app.pricing.greeks import has_further_greeks
from tdgf_app.pricing.pricer import QuickPrices
from tdgf_app.ranges import RATES

SHARED, BY_ROW = ("maturity", *RATES), ("spot", "strike", "kind")
ZEROS = ("level", "elapsed")  # What vega and theta differentiate in.
LANES, BULK_LANES = 16, 64
# Each change of the maturity or the rates costs as much as a block. With many, torch is quicker.
FEW_CHANGES, ROWS_FOR_A_CHANGE = 100, 8


class Variant(NamedTuple):
    """A plan has no branches, so each kind of call gets its own."""

    has_state: bool
    is_bulk: bool
    is_handing_over: bool
    has_greeks: bool


class CompiledPrices:
    def __init__(self, solution: Solution, is_passing: bool = False) -> None:
        """The pricer of a loop over parameters `is_passing`: only a bulk is worth its trace."""
        self._solution, self._is_passing = solution, is_passing
        self._plans: dict[Variant, Plan | None] = {}

    def prices(self, engine: Engine, given: Arguments) -> QuickPrices | None:
        return self._run(engine, given, has_greeks=False)

    def greeks(self, engine: Engine, given: Arguments) -> QuickPrices | None:
        """A row for each of the usual ones."""
        if engine.doubt_about_greeks or has_further_greeks(engine.model):
            return None
        return self._run(engine, given, has_greeks=True)

    def _run(self, engine: Engine, given: Arguments, has_greeks: bool) -> QuickPrices | None:
        rows, model = math.prod(given.shape), engine.model
        if type(engine.option) is not European or given.device or not (given.is_plain and rows):
            return None
        state = None if given.state is None else np.asarray(given.state)
        maturity, market = np.asarray(given.columns["maturity"]), model.market
        age = model.age(state) if state is not None and model.is_dated else 0.0
        rates = market.unchecked_rates(maturity, age)._asdict() if market.curves else vars(market)
        inputs = [
            given.columns[key] if key in given.columns else rates[key] for key in SHARED + BY_ROW
        ]
        if rows > FEW_CHANGES and _changes_often(inputs[: len(SHARED)], given.shape):
            return None
        is_bulk, is_handing_over = rows >= BULK_ROWS, self._solution.is_handing_over(maturity)
        variant = Variant(
            state is not None, is_bulk and not has_greeks, is_handing_over, has_greeks
        )
        if (self._is_passing and not is_bulk) or not (plan := self._plan(variant)):
            return None
        found = run(plan, [0, 0, *inputs] if has_greeks else inputs, state, given.shape)
        values, is_outside = found[:-1], found[-1]
        if not math.isfinite(np.add.reduce(values, None)):
            return None
        expiry = np.broadcast_to(age + maturity, given.shape) if engine.fit else maturity
        values = values.reshape(len(values), *given.shape)
        return QuickPrices(values, known_doubts(engine, is_outside, expiry))

    def _plan(self, variant: Variant) -> Plan | None:
        if not machine():
            return None
        if variant not in self._plans:
            self._plans[variant] = _planned(self._solution, variant)
        return self._plans[variant]


def _planned(solution: Solution, variant: Variant) -> Plan | None:
    if not variant.is_handing_over:
        solution = replace(solution, handover=0)
    formula = Formula(solution, variant.is_bulk)
    by_row = [*BY_ROW, "state"] if variant.has_state else BY_ROW
    if variant.has_greeks:
        return formula.planned(formula.greeks, (*ZEROS, *SHARED), by_row, LANES)
    lanes = BULK_LANES if variant.is_bulk else LANES
    return formula.planned(formula.chosen_prices, SHARED, by_row, lanes)


def _changes_often(shared: list[Array], shape: tuple[int, ...]) -> bool:
    varying = [np.broadcast_to(x, shape).ravel() for x in shared if np.ndim(x)]
    changes = np.count_nonzero(np.any([x[1:] != x[:-1] for x in varying], axis=0))
    return bool(changes > max(FEW_CHANGES, math.prod(shape) / ROWS_FOR_A_CHANGE))
