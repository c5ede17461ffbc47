"""Simulates until each deal's error is small enough."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np
import torch
from torch import Tensor

from tdgf_app.contracts import European
from tdgf_app.contracts.base import EUROPEAN
from tdgf_app.contracts.styles import style_of
from tdgf_app.engines.base import Engine
from tdgf_app.engines.network.engine import NetworkEngine
from tdgf_app.models.local_volatility import LocalVolatility
from tdgf_app.pricing.dated.controls import Controls
from tdgf_app.pricing.dated.deal import Paths
from tdgf_app.pricing.dated.duality import shortfall
from tdgf_app.pricing.dated.estimate import Estimate, estimate_of
from tdgf_app.pricing.dated.exercise import ExercisedDeal
from tdgf_app.pricing.dated.greeks import Greeks
from tdgf_app.pricing.dated.simulation import PRICING, Simulation
from tdgf_app.threads import one_thread_each
from tdgf_app.torch_settings import own_torch_settings

USUAL_PATHS, FIRST_PATHS, FITTING_PATHS = 2**15, 2**13, 2**12
MOST_PATHS, MOST_STEPS, MOST_WORK = 2**24, 2**14, 2**32  # The last is paths times steps.
MOST_USUAL_STEPS, MOST_GREEK_PATHS = 600, 2**17
DEALS_AT_ONCE = 8  # In the fit of the controls.
# The puts give way only to a clearly smaller error, since both errors are noisy.
CLEARLY_SMALLER = 0.5
PROOF, FIRM_PROOF = 3.5, 6.0  # In standard errors.
MOST_PROVEN = 30  # Times the controls' own error, since rare paths can feign a proof.

Report = Callable[[float], None]  # It is told the share of the work that is done.


@dataclass
class Valuation:
    """Of all the deals of a simulation, on the paths so far."""

    simulation: Simulation
    controls: Sequence[Controls]
    shortfalls: Sequence[Estimate | None]  # Of each rule of exercise.
    tolerance: float | None
    paths: int = 0
    _sums: list[Tensor] = field(default_factory=list)  # For each deal, as `Simulation.means`.
    _shapes: dict[int, dict[str, tuple[int, ...]]] = field(default_factory=dict)  # Of statistics.

    def __post_init__(self) -> None:
        self._shocks = self.simulation.shocks(PRICING)

    @staticmethod
    def prepared(
        simulation: Simulation, engine: Engine | None, tolerance: float | None
    ) -> "Valuation":
        """`engine` prices the puts among the controls."""
        deals, model, controls = simulation.deals, simulation.model, list[Controls]()
        shortfalls: list[Estimate | None] = [None] * len(deals)
        for index, deal in enumerate(deals):
            if isinstance(deal, ExercisedDeal):
                deal.fit(simulation)
                shortfalls[index] = shortfall(deal, simulation)
        for first in range(0, len(deals), DEALS_AT_ONCE):
            some = deals[first : first + DEALS_AT_ONCE]
            pairs = zip(some, simulation.sample(some, FITTING_PATHS), strict=True)
            controls += [Controls(*pair, model, european_of(engine)) for pair in pairs]
        return Valuation(simulation, controls, shortfalls, tolerance)

    def add(self, paths: int, report: Callable[[int], None] = lambda _: None) -> None:
        """`report` is told the number of paths so far."""
        size = min(paths, self._shocks.largest_block)
        for means in self.simulation.means(self._figures, self._shocks, paths):
            sums = self._sums or [0 * x for x in means]
            self._sums = [total + size * x for total, x in zip(sums, means, strict=True)]
            self.paths += size
            report(self.paths)

    def _figures(self, index: int, paths: Paths) -> Tensor:
        statistics = self.simulation.deals[index].statistics(paths)
        self._shapes[index] = {name: x.shape[:-1] for name, x in statistics.items()}
        rows = [torch.tensor(x.reshape(-1, x.shape[-1])).double() for x in statistics.values()]
        return torch.cat([self.controls[index].values(paths), *rows])

    def price(self, index: int) -> Estimate:
        """With a choice of exercise, it is the lower bound's."""
        convergence = self.simulation.schemes[0].convergence
        means = self._sums[index] / self.paths
        plain, full, gap = (
            estimate_of(x, convergence)
            for x in (means[:, 0], means[:, 1], means[:, 1] - means[:, 0])
        )
        # The paths themselves may prove that the options' prices are further off than was thought.
        proven = math.sqrt(max(gap.mean**2 - (PROOF * gap.error) ** 2, 0))
        own = self.controls[index].error
        if isinstance(self.simulation.model, LocalVolatility):
            # Then it is the paths that are off, and only what the options leave over suffers.
            own += proven * full.sampling / max(plain.sampling, full.sampling, 1e-300)
        elif proven < MOST_PROVEN * own or abs(gap.mean) > FIRM_PROOF * gap.error:
            own = max(own, proven)
        else:
            own *= MOST_PROVEN
        full = full._replace(controls=own)
        is_enough = not self.tolerance or full.error <= self.tolerance
        is_better = plain.error < full.error * (CLEARLY_SMALLER if is_enough else 1)
        best = plain if is_better and not self._strays(index) else full
        lost = self.shortfalls[index]
        return best._replace(exercise=lost.mean / 2) if lost else best

    def _strays(self, index: int) -> bool:
        """Whether the paths stray from the model. Then only the options can bring them back."""
        model, horizon = self.simulation.model, self.simulation.deals[index].dates[-1]
        return isinstance(model, LocalVolatility) or bool(model.simulation_doubt(horizon))

    def least_error(self, index: int) -> float:
        """What no further paths or steps would remove."""
        price = self.price(index)
        return math.hypot(price.exercise, price.controls * self._strays(index))

    def prices(self) -> list[Estimate]:
        return [self.price(index) for index in range(len(self.controls))]

    def statistics(self, index: int) -> dict[str, np.ndarray]:
        means, shapes = (self._sums[index][0, 2:].mean(1) / self.paths).numpy(), self._shapes[index]
        parts = np.split(means, np.cumsum([math.prod(x) for x in shapes.values()], dtype=int))
        return {name: x.reshape(shapes[name])[()] for name, x in zip(shapes, parts, strict=False)}

    @cached_property
    def greeks(self) -> Greeks:
        paths = min(max(self.paths, USUAL_PATHS), MOST_GREEK_PATHS)
        return Greeks(replace(self.simulation), [x.tail for x in self.controls], paths)

    def refined(self) -> "Valuation":
        """With more steps, and no paths yet."""
        return replace(self, simulation=self.simulation.refined(), paths=0, _sums=[])


def european_of(engine: Engine | None) -> Engine | None:
    """The part of it that prices plain options quickly, if any does."""
    if isinstance(engine, NetworkEngine):
        engine = engine.companions.get(EUROPEAN, engine)
    is_able = engine and style_of(engine.option) is European and not engine.is_slow
    return engine if is_able else None


def valued(
    simulation: Simulation, engine: Engine | None, tolerance: float | None, report: Report
) -> Valuation:
    with own_torch_settings(), one_thread_each(), torch.no_grad():
        valuation = Valuation.prepared(simulation, engine, tolerance)
        return _to_tolerance(valuation, tolerance, report) if tolerance else _balanced(valuation)


def _balanced(valuation: Valuation) -> Valuation:
    """On the usual paths, with more steps while the scheme's bias is the larger error."""
    valuation.add(USUAL_PATHS)
    while valuation.simulation.steps <= MOST_USUAL_STEPS / 2 and any(
        _needs_more_steps(x, 2 * x.sampling) for x in valuation.prices()
    ):
        valuation = valuation.refined()
        valuation.add(USUAL_PATHS)
    return valuation


def _to_tolerance(valuation: Valuation, tolerance: float, report: Report) -> Valuation:
    """It stops where no affordable work would bring another deal within the `tolerance`."""
    valuation.add(FIRST_PATHS)
    while unmet := _within_reach(valuation, tolerance):
        paths = valuation.paths
        # The error falls about like the root of the paths.
        needed = paths * max((max(x.error for x in unmet) / tolerance) ** 2, 2)
        if any(_needs_more_steps(x, tolerance) for x in unmet):
            valuation = valuation.refined()
        valuation.add(paths, partial(_report_share, report, needed))
    return valuation


def _report_share(report: Report, needed: float, paths: int) -> None:
    report(paths / needed)


def _needs_more_steps(price: Estimate, tolerance: float) -> bool:
    return price.bias_share > 0.8 and price.scheme > max(0.7 * tolerance, price.sampling)


def _within_reach(valuation: Valuation, tolerance: float) -> list[Estimate]:
    """The prices that miss the tolerance, unless even the best rates would not get them there."""
    steps, paths = max(valuation.simulation.steps, 1), valuation.paths
    room = min(MOST_WORK / (paths * steps), MOST_PATHS / paths)

    def is_open(index: int, price: Estimate) -> bool:
        can_refine = 2 * steps <= MOST_STEPS or not _needs_more_steps(price, tolerance)
        is_possible = max(valuation.least_error(index), price.sampling / room**0.75) < tolerance
        is_worth_it = paths < USUAL_PATHS or (room >= 2 and can_refine and is_possible)
        return price.error > tolerance and is_worth_it

    return [price for index, price in enumerate(valuation.prices()) if is_open(index, price)]
