"""A European pricer as one formula without branches, which can be traced.

It only puts together the parts that all pricing uses.
"""

import functools
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from tdgf_app.engines.compiled.nodes import Graph
from tdgf_app.engines.compiled.rewrites import Rewrites
from tdgf_app.engines.compiled.tracing import Trace, slope, trace
from tdgf_app.engines.network.jet import Jet
from tdgf_app.engines.network.layers.network import Snapshot
from tdgf_app.engines.network.setting import scalar
from tdgf_app.engines.network.solution import Solution, StepNumber
from tdgf_app.engines.network.time_grid import interpolate
from tdgf_app.pricing.doubts import doubted
from tdgf_app.pricing.greeks import bumped, vega_from
from tdgf_app.pricing.refusals import is_beyond, limits
from tdgf_app.pricing.request import Request
from tdgf_app.pricing.valuation import in_currency

# For the rows of an example. The networks' code for a few rows must apply to them.
PRIMES = (211, 223, 227, 229, 233, 239, 241, 251, 257, 263, 269, 271)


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


class Formula:
    """Its arguments are the keys of ROW_RANGES, and perhaps users' states as a matrix."""

    def __init__(self, solution: Solution, is_bulk: bool = False) -> None:
        self.setting, self.model, self.is_bulk = solution.setting, solution.setting.model, is_bulk
        self.solution = StackedSolution(solution.setting, solution.steps, solution.handover)
        self.longest_maturity = solution.longest_maturity

    def prices(self, state: Tensor | None = None, **numbers: Tensor) -> list[Tensor]:
        """Calls and puts, which are NaN for bad arguments, and which lie outside the region.

        All rows must have the same `step`.
        """
        request = self._request(state, numbers)
        return self._prices(request, request, state is not None)

    def greeks(
        self,
        kind: Tensor,
        level: Tensor,
        elapsed: Tensor,
        state: Tensor | None = None,
        **numbers: Tensor,
    ) -> list[Tensor]:
        """Those of `pricing.greeks`, and the outsiders. `level` and `elapsed` are shared zeros."""
        request, spot = self._request(state, numbers), numbers["spot"]
        moved = bumped(self.model, request, level[None], elapsed[None])
        call, put, is_outside = self._prices(request, moved, state is not None)
        price = call.where(kind > 0, put)
        delta, theta, by_level = (slope(price, x) for x in (spot, elapsed, level))
        gamma, option = slope(delta, spot), self.setting.option
        vega = vega_from(self.model, option, moved, gamma, by_level, lambda x: slope(x, level))
        # A bad argument has a NaN for its price, but a zero for its slope.
        return [delta + 0 * price, gamma, theta, vega, is_outside]

    def _prices(self, given: Request, request: Request, has_state: bool) -> list[Tensor]:
        """The `request` is the `given` one, perhaps with zeros to differentiate in."""
        solution = self.solution
        tau, is_live = self.tau(request.maturity), request.maturity > 0
        k = self.step(tau[0] if tau.ndim else tau)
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
        return [in_currency(request, calls), in_currency(puts, calls), is_outside]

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
        examples = {x: scalar(self.longest_maturity * (x == "maturity")) for x in shared}
        examples |= dict.fromkeys(by_row, scalar(self.longest_maturity).expand(rows))
        if "state" in by_row:
            examples["state"] = torch.zeros(rows, self.model.state_size, dtype=torch.float64)
        return trace(function, examples, Graph(rows), rewrites)

    def _request(self, state: Tensor | None, numbers: dict[str, Tensor]) -> Request:
        if state is None:
            state = torch.zeros(1, self.model.state_size, dtype=torch.float64)
        elif self.model.factor_count:
            state = self.model.solver_state(state).reshape(len(state), self.model.state_size)
        return Request(**numbers, is_call=torch.tensor(True), state=state, terms=None)

    def _is_valid(self, request: Request) -> Tensor:
        checks = [allowed.holds(x) for _, x, allowed in limits(request)]
        checks += [allowed.holds(x) for _, x, allowed in self.model.state_limits(request.state)]
        checks.append(~is_beyond(request.maturity, self.longest_maturity))
        if not self.model.factor_count:  # Such a model has no state to give.
            checks.append(~request.state.any(1))
        return functools.reduce(operator.and_, sorted(checks, key=lambda x: x.ndim))
