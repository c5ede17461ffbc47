"""The figures of many European options with maturities of their own, by the traced formula.

Threads find them in the background. Rows that it declines are NaN, and left to the general path.
"""

import math
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np
import torch

from tdgf_app.contracts import European
from tdgf_app.engines.base import Engine
from tdgf_app.engines.compiled.machine import machine, prepared
from tdgf_app.engines.compiled.plan import Plan
from tdgf_app.engines.network.engine import NetworkEngine
from tdgf_app.engines.network.solution import Solution
from tdgf_app.models.maturities import WIDEST_RATIO
from tdgf_app.pricing.compiled_prices import ZEROS
from tdgf_app.pricing.formula import Formula
from tdgf_app.pricing.greeks import NAMES
from tdgf_app.pricing.request import Request
from tdgf_app.ranges import ROW_RANGES

FIGURES = ("price", *NAMES, "unknown")
FEWEST_ROWS = 10_000  # For fewer, the traces take longer than they save.
ROWS_OF_A_TASK, LANES = 10_000, 48


class CompiledRows:
    def __init__(self, engine: Engine, size: int, pool: Executor) -> None:
        """`size` is the number of rows that are to come."""
        is_able = type(engine.option) is European and not engine.doubt_about_greeks
        is_able = is_able and size >= FEWEST_ROWS
        self._solution = engine.solution if isinstance(engine, NetworkEngine) and is_able else None
        self._pool = pool
        self._plans: dict[tuple[bool, bool], Plan | None] = {}

    @property
    def is_used(self) -> bool:
        return bool(self._solution and machine())

    def begin(self, request: Request) -> Callable[[], np.ndarray]:
        """Gives what waits for the FIGURES, of shape (figures, rows)."""
        figures, tasks = np.full((len(FIGURES), len(request)), np.nan), []
        if self._solution and (library := machine()):
            maturity, has_state = request.maturity.numpy(), bool(request.state.any())
            is_taken = (request.maturity > 0) & (request.terms is None or request.terms.is_plain)
            order = np.flatnonzero(is_taken.numpy())
            order = order[maturity[order].argsort()]
            is_early = np.asarray(self._solution.needs_two_networks(maturity[order]))
            for is_handing_over in (False, True):
                alike = order[is_early == is_handing_over]
                if not len(alike) or not (plan := self._plan(has_state, is_handing_over)):
                    continue
                for rows in np.array_split(alike, math.ceil(len(alike) / ROWS_OF_A_TASK)):
                    state = request.state.numpy()[rows] if has_state else None
                    inputs = _inputs(self._solution, request, rows)
                    work = prepared(library, plan, inputs, state, rows.shape)
                    tasks.append((rows, work, self._pool.submit(work)))

        def finished() -> np.ndarray:
            for rows, work, task in reversed(tasks):  # Rather than wait, the caller helps.
                figures[:, rows] = (work() if task.cancel() else task.result())[: len(FIGURES)]
            return figures

        return finished

    def _plan(self, has_state: bool, is_handing_over: bool) -> Plan | None:
        assert self._solution
        if (variant := (has_state, is_handing_over)) not in self._plans:
            solution = self._solution if is_handing_over else replace(self._solution, handover=0)
            formula, by_row = Formula(solution), [*ROW_RANGES, "kind", *["state"] * has_state]
            shared = (*ZEROS, "longest")
            self._plans[variant] = formula.planned(formula.figures, shared, by_row, LANES)
        return self._plans[variant]


def _inputs(solution: Solution, request: Request, rows: np.ndarray) -> list[np.ndarray | float]:
    """Rows share the work on a `longest` maturity: the end of their step, or of a part of it."""
    columns = {key: getattr(request, key).numpy()[rows] for key in (*ROW_RANGES, "is_call")}
    maturity, grid = columns["maturity"], solution.setting.grid
    ends = np.array([grid.time(k) for k in range(len(solution.steps) + 1)])
    end = ends[solution.step_of(torch.as_tensor(maturity))]
    parts = np.floor(np.log(end / maturity) / math.log(WIDEST_RATIO)).clip(min=0)
    return [*[0.0] * len(ZEROS), end / WIDEST_RATIO**parts, *columns.values()]
