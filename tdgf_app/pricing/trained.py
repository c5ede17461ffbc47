"""The pricer that a run produces."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from tdgf_app.engines.base import Engine
from tdgf_app.engines.network.engine import NetworkEngine
from tdgf_app.engines.network.solution import Solution
from tdgf_app.errors import InputError
from tdgf_app.models.parameter_ranges import CURVE, LEVELS, VARIABLE, covered
from tdgf_app.pricing.compiled_prices import CompiledPrices
from tdgf_app.pricing.pricer import Pricer, converged
from tdgf_app.pricing.verification.self_check import SelfCheck
from tdgf_app.pricing.verification.verifier import Verifier
from tdgf_app.ranges import Range, need


class TrainedPricer(Pricer):
    """A trained network for each time step. `tdgf_app.load` returns one."""

    _engine: NetworkEngine

    def __init__(self, engine: NetworkEngine, shortcut: CompiledPrices | None = None) -> None:
        super().__init__(engine)
        self._shortcut = shortcut or CompiledPrices(engine.solution)

    @property
    def max_maturity(self) -> float:
        """The longest maturity that can be priced, in years."""
        return self._engine.longest_maturity

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """The parameters that `with_parameters` can change, and how far."""
        return dict(self._engine.solution.setting.ranges)

    def verify(
        self,
        spot: Any,
        strike: Any,
        maturity: Any,
        kind: Any = "call",
        state: Any = None,
        *,
        rate: Any = None,
        dividend_yield: Any = None,
        barrier: Any = None,
        knock: Any = None,
        rebate: Any = None,
        paths: int | None = None,
        seed: int = 0,
    ) -> dict[str, Any]:
        """The `price`, its `error` (true less price) and that one's `standard_error`.

        They come from the PDE's residual along simulated paths, in a second or two an option. An
        American option also has `lower` and `upper` bounds. Its error points to their middle, and
        its standard error is a quarter of their distance.
        """
        verifier = Verifier(self._engine, paths, seed)
        arguments = (spot, strike, maturity, kind, state, rate, dividend_yield)
        request, form = self._request(*arguments, barrier, knock, rebate)
        found = zip(verifier.names, verifier(request), strict=False)
        return {name: form.give(converged(values, request)) for name, values in found}

    def with_parameters(self, **parameters: Any) -> "TrainedPricer":
        """The pricer for other parameters, without training. It shares this one's networks."""
        setting, free = self._engine.solution.setting, self._engine.option.free_parameters
        ranges = setting.ranges
        for key, value in parameters.items():
            if key not in vars(self.model):
                raise InputError(f"{type(self.model).__name__} has no parameter {key}")
            if key in LEVELS and CURVE in ranges:
                has_curve = parameters.get(CURVE, getattr(self.model, CURVE)) is not None
                need(CURVE in parameters or not has_curve, f"{CURVE} takes the place of {key}")
            elif key not in (*free, *ranges) and not np.array_equal(
                np.array(value, object), held := getattr(self.model, key)
            ):
                ranged = ", or give it a range in a run of experiment=parametric or market"
                advice = "train again" + ranged * (key in VARIABLE)
                raise InputError(f"{key} was held at {held} in training: {advice}")
            elif key in ranges and key != CURVE:
                Range(*ranges[key]).check(f"{key}, to lie in its trained range,", value)
        model = replace(self.model, **parameters)
        for name, value in covered(model, CURVE).items() if CURVE in ranges else ():
            Range(*ranges[CURVE]).check(f"{name}, to lie in its trained range,", value)
        # The paper's networks read the spot, which only the rates of training recover from y.
        trained = replace(model, **{key: getattr(setting.model, key) for key in free})
        kept = {key: pairs for key, pairs in setting.term_rates.items() if key not in parameters}
        setting = replace(setting, model=trained, term_rates=kept)
        engine = replace(self._engine, solution=Solution(setting, self._engine.solution.steps))
        engine.model = model
        if trained == self._engine.solution.setting.model:
            return TrainedPricer(engine, self._shortcut)
        return TrainedPricer(engine, CompiledPrices(engine.solution, is_passing=True))

    @cached_property
    def _measured(self) -> Engine:
        """A family's `errors` are those of a few members, so each checks itself."""
        engine = self._engine
        if not (engine.checks_members and engine.solution.setting.ranges):
            return engine
        return replace(engine, errors=SelfCheck.of(engine).uncertainties(engine.solution))

    def _quick_prices(self, *arguments: Any) -> Any:
        return self._shortcut.prices(self._engine, *arguments)
