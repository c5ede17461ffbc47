"""A European pricer as one formula without branches, which can be traced.

It only puts together the parts that all pricing uses.
"""

import functools
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import torch
from torch import Tensor

from tdgf_app.engines.compiled.nodes import Graph, UntraceableError
from tdgf_app.engines.compiled.plan import Plan, plan_of
from tdgf_app.engines.compiled.rewrites import REWRITES, Rewrites
from tdgf_app.engines.compiled.tracing import Trace, slope, trace
from tdgf_app.engines.network.jet import Jet
from tdgf_app.engines.network.layers.network import Snapshot
from tdgf_app.engines.network.setting import scalar
from tdgf_app.engines.network.solution import Solution, StepNumber
from tdgf_app.engines.network.time_grid import interpolate
from tdgf_app.models.maturities import maturities_up_to
from tdgf_app.pricing.doubts import doubted
from tdgf_app.pricing.greeks import bumped, vega_from
from tdgf_app.pricing.refusals import is_beyond, limits
from tdgf_app.pricing.request import Request
from tdgf_app.pricing.valuation import in_currency
from tdgf_app.torch_settings import own_torch_settings

# For the rows of an example. The networks' code for a few rows must apply to them.
PRIMES = (211, 223, 227, 229, 233, 239, 241, 251, 257, 263, 269, 271)
TIMES = ("maturity", "longest")


@dataclass(frozen=True)
class StackedSolution(Solution):
    """Its k is a tensor of one entry."""

    def snapshot(self, k: StepNumber) -> Snapshot:
        *weights, readouts = (_entry(stack, k) for stack in self._stacks)
        return Snapshot(weights, readouts)

    def region(self, k: StepNumber) -> Tensor:
        regions = [Solution.region(self, step + 1) for step in range(len(self.steps))]
        return _entry(torch.stack(regions), k)

    def _gap(self, k: StepNumber, share: Tensor | float, inputs: Tensor, refit: Tensor) -> Tensor:
        """For all rows. Step 1 is its own step before, and equals its refit."""
        assert isinstance(k, Tensor)
        assert isinstance(share, Tensor)
        return share.clamp(min=0) * (
            self._network((k - 1).clamp(min=1), inputs)[0].double() - refit
        )

    @functools.cached_property
    def _stacks(self) -> list[Tensor]:
        """The first steps have fewer read-outs, so their polynomials are carried on."""
        depth, parts = len(self.steps[-1].snapshot.readouts), []
        for snapshot, _ in self.steps:
            readouts = torch.stack([interpolate(snapshot.readouts, lag) for lag in range(depth)])
            parts.append([*snapshot.weights, readouts])
        return [torch.stack(each).double() for each in zip(*parts, strict=True)]


def _entry(stack: Tensor, k: StepNumber) -> Tensor:
    return stack[k - 1] if isinstance(k, int) else stack[(k - 1).long().reshape(1)][0]


class _Found(NamedTuple):
    calls: Tensor
    puts: Tensor
    unknowns: Tensor  # The trial solution's.
    is_outside: Tensor


class Formula:
    """Its arguments are the keys of ROW_RANGES, and perhaps users' states as a matrix.

    All rows must have the same `step`. Prices are NaN for bad arguments.
    """

    def __init__(self, solution: Solution, is_bulk: bool = False) -> None:
        self.setting, self.model, self.is_bulk = solution.setting, solution.setting.model, is_bulk
        self.solution = StackedSolution(solution.setting, solution.steps, solution.handover)
        self.longest_maturity = solution.longest_maturity

    def prices(self, state: Tensor | None = None, **numbers: Tensor) -> list[Tensor]:
        """Calls and puts, and which lie outside the region."""
        request = self._request(self._solver_states(state), numbers)
        calls, puts, _, is_outside = self._found(request, request, state is not None)
        return [calls, puts, is_outside]

    def chosen_prices(self, kind: Tensor, **given: Tensor) -> list[Tensor]:
        calls, puts, is_outside = self.prices(**given)
        return [calls.where(kind > 0, puts), is_outside]

    def greeks(self, state: Tensor | None = None, **given: Tensor) -> list[Tensor]:
        """Those of `pricing.greeks`, and the outsiders."""
        price, delta, *others, _, is_outside = self.figures(self._solver_states(state), **given)
        # A bad argument has a NaN for its price, but a zero for its slope.
        return [delta + 0 * price, *others, is_outside]

    def figures(
        self,
        state: Tensor | None = None,
        *,
        kind: Tensor,
        level: Tensor,
        elapsed: Tensor,
        longest: Tensor | None = None,
        **numbers: Tensor,
    ) -> list[Tensor]:
        """The price, its Greeks, the trial's unknown and the outsiders, at the solver's states.

        `level` and `elapsed` are shared zeros. `longest` is that of `maturities_up_to`.
        """
        request, spot = self._request(state, numbers), numbers["spot"]
        moved = bumped(self.model, request, level[None], elapsed[None])
        calls, puts, *rest = self._found(request, moved, state is not None, longest)
        price = calls.where(kind > 0, puts)
        delta, theta, by_level = (slope(price, x) for x in (spot, elapsed, level))
        gamma, option = slope(delta, spot), self.setting.option
        vega = vega_from(self.model, option, moved, gamma, by_level, lambda x: slope(x, level))
        return [price, delta, gamma, theta, vega, *rest]

    def _found(
        self, given: Request, request: Request, has_state: bool, longest: Tensor | None = None
    ) -> _Found:
        """The `request` is the `given` one, perhaps with zeros to differentiate in."""
        solution = self.solution
        tau, is_live = self.tau(request.maturity), request.maturity > 0
        k = self.step(longest if longest is not None else tau[0] if tau.ndim else tau)
        with maturities_up_to(longest):
            points = self.setting.points(tau, scalar(0), request.state).with_some_variance()
        points = replace(points, y=request.y)
        unknowns = solution.unknowns_by(
            k, k - self.setting.grid.position(tau), points, self.is_bulk
        )
        calls = self.setting.trial.calls(Jet(request.y), Jet(unknowns)).value
        rates = request.rate, request.dividend_yield
        lowest, highest = self.setting.option.bounds(*rates, request.maturity, request.y)
        calls = calls.clamp(lowest, highest).where(is_live, lowest)
        calls = calls.where(self._is_valid(given) & calls.isfinite(), torch.nan)
        is_outside = torch.zeros_like(is_live)
        if has_state or self.setting.is_wide:
            is_outside = doubted(given, self.setting.is_wide) & solution.outside_of(k, points)
        puts = replace(request, is_call=~request.is_call)
        return _Found(in_currency(request, calls), in_currency(puts, calls), unknowns, is_outside)

    def tau(self, maturity: Tensor) -> Tensor:
        """Where no network is needed, any will do."""
        longest = self.longest_maturity
        return maturity.where((maturity > 0) & ~is_beyond(maturity, longest), longest)

    def step(self, tau: Tensor) -> Tensor:
        return self.solution.step_at(self.setting.grid.position(tau))

    def traced(
        self,
        function: Callable[..., Sequence[Tensor]],
        shared: Sequence[str],
        by_row: Sequence[str],
        rewrites: Rewrites,
    ) -> Trace:
        """The two lists name its arguments."""
        snapshot, curve = self.solution.steps[-1].snapshot, self.model.curve
        sizes = {size for x in (*snapshot.weights, snapshot.readouts) for size in x.shape}
        sizes |= {self.model.state_size, self.model.factor_count, len(curve.pairs) if curve else 1}
        rows = next(x for x in PRIMES if all(size < 2 or size % x > 1 for size in sizes))
        examples = {x: scalar(self.longest_maturity * (x in TIMES)) for x in shared}
        examples |= dict.fromkeys(by_row, scalar(self.longest_maturity).expand(rows))
        if "state" in by_row:
            examples["state"] = torch.zeros(rows, self.model.state_size, dtype=torch.float64)
        return trace(function, examples, Graph(rows), rewrites)

    def planned(
        self,
        function: Callable[..., Sequence[Tensor]],
        shared: Sequence[str],
        by_row: Sequence[str],
        lanes: int,
    ) -> Plan | None:
        """For the machine, unless it cannot be traced."""
        try:
            with own_torch_settings():
                return plan_of(self.traced(function, shared, by_row, REWRITES), lanes)
        except UntraceableError:
            return None

    def _solver_states(self, state: Tensor | None) -> Tensor | None:
        if state is None or not self.model.factor_count:
            return state
        return self.model.solver_state(state).reshape(len(state), self.model.state_size)

    def _request(self, state: Tensor | None, numbers: dict[str, Tensor]) -> Request:
        if state is None:
            rows = numbers["maturity"].numel()
            state = torch.zeros(rows, self.model.state_size, dtype=torch.float64)
        return Request(**numbers, is_call=torch.tensor(True), state=state, terms=None)

    def _is_valid(self, request: Request) -> Tensor:
        checks = [allowed.holds(x) for _, x, allowed in limits(request)]
        checks += [allowed.holds(x) for _, x, allowed in self.model.state_limits(request.state)]
        checks.append(~is_beyond(request.maturity, self.longest_maturity))
        if not self.model.factor_count:  # Such a model has no state to give.
            checks.append(~request.state.any(1))
        return functools.reduce(operator.and_, sorted(checks, key=lambda x: x.ndim))
