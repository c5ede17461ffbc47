"""The reference prices that measure a run while it trains."""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from tdgf_app.contracts import Barrier
from tdgf_app.engines.base import Engine
from tdgf_app.engines.network.engine import BaseEngine, NetworkEngine
from tdgf_app.engines.network.setting import Setting
from tdgf_app.engines.network.solution import Solution, Step
from tdgf_app.engines.network.trials.base import Trial
from tdgf_app.models.base import Model
from tdgf_app.models.curve_shapes import listed_curve
from tdgf_app.models.curves import CURVE
from tdgf_app.models.diffusion import Diffusion
from tdgf_app.models.dynamics import as_double
from tdgf_app.models.parameter_ranges import with_curve
from tdgf_app.pricing.sample_options import grid_request, spots_at
from tdgf_app.reports.accuracy import PAPER_MONEYNESS, PAPER_TIMES, Errors, ReferencePrices, worst

FURTHER_SETS = 12


def unseen_members(setting: Setting, generator: np.random.Generator) -> Iterator[Setting]:
    """Random members of a family, each with a curve of its own if the family takes one."""
    grid, tries = setting.grid, 1000
    times = as_double([grid.time(k + 1) for k in range(grid.steps)])
    for _ in range(tries):
        (model,) = setting.space.models_at(generator.random((1, len(setting.ranges))))
        if ends := setting.ranges.get(CURVE):
            level = float(model.spot_variance(as_double(np.zeros(model.state_size))))
            pairs = ((time, np.clip(x, *ends)) for time, x in listed_curve(level, generator))
            model = with_curve(model, tuple(pairs))
        member = replace(setting, model=model)
        if not (
            member.at_inception(times).total_vol_of_vol > setting.trial.largest_total_vol_of_vol
        ).any():
            yield member


def checked_settings(setting: Setting) -> list[Setting]:
    """The run's own, and for a family some with parameters that it has not seen."""
    if not setting.ranges:
        return [setting]
    unseen = unseen_members(setting, np.random.default_rng(0))
    return [setting, *itertools.islice(unseen, FURTHER_SETS)]


@dataclass(frozen=True)
class ErrorMeter:
    """Without any checks, it measures nothing."""

    checks: Sequence[tuple[Setting, ReferencePrices]] = ()
    is_sparse: bool = False  # As with one barrier a maturity, or a slow and noisy reference.
    companions: Mapping[str, NetworkEngine] = field(default_factory=dict)

    @staticmethod
    def of(setting: Setting, reference_for: Callable[[Model], Engine]) -> "ErrorMeter":
        """The paper's spots and a dense grid near the money, at the steps and between them."""
        grid, checks, has_barrier = setting.grid, [], isinstance(setting.option, Barrier)
        # A diffusion may move fastest just after inception.
        shares = (0.02, 0.1, 0.4, 1) if isinstance(setting.model, Diffusion) else (0.1, 0.4, 1)
        per_step = -(-PAPER_TIMES // grid.steps)
        for each in checked_settings(setting):
            reference = reference_for(each.model)
            if reference.is_slow and has_barrier:
                return ErrorMeter()  # Its noise would be many times the error.
            if reference.is_slow:
                tau, far, scores = grid.maturity * np.array(shares), PAPER_MONEYNESS[::6], 13
            else:
                positions = np.arange(1, per_step * grid.steps + 1) / per_step
                tau, far, scores = np.array([*map(grid.time, positions)]), PAPER_MONEYNESS, 41
            near = spots_at(each, tau, np.linspace(-4, 4, scores))
            request = grid_request(each, tau, np.hstack([np.tile(far, (len(tau), 1)), near]))
            checks.append((each, ReferencePrices.of(reference, request)))
        return ErrorMeter(checks, reference.is_slow or has_barrier)

    @property
    def unpriced(self) -> int:
        """How many of its options the reference has failed to price."""
        return sum(exact.unpriced for _, exact in self.checks)

    def for_trial(self, trial: Trial) -> "ErrorMeter":
        if all(setting.trial == trial for setting, _ in self.checks):
            return self
        return replace(self, checks=[(replace(each, trial=trial), x) for each, x in self.checks])

    def step_errors(self, steps: Sequence[Step], k: int) -> Errors | None:
        """At the maturities that step k serves."""
        found = []
        for setting, exact in self.checks:
            solution, errors = Solution(setting, steps), [0.0] * len(steps)
            engine = NetworkEngine(solution, errors, companions=self.companions)
            found.append(exact.between(*map(setting.grid.time, (k - 1, k))).errors(engine))
        return worst(found)

    def summary(self) -> dict[str, float | None]:
        base = worst([exact.errors(BaseEngine(each)) for each, exact in self.checks])
        doubts = [float(x.uncertainty.max()) for _, x in self.checks if len(x.uncertainty)]
        return {
            "base_max_error": base.largest if base else None,
            "reference_uncertainty": max(doubts, default=None),
            "unchecked_options": self.unpriced,
        }
