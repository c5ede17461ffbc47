"""The pricer that a run produces."""

from collections.abc import Mapping
from dataclasses import fields, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from tdgf_app.arrays import Array, Numbers
from tdgf_app.engines.base import Engine
from tdgf_app.engines.network.engine import NetworkEngine
from tdgf_app.errors import InputError, shortened
from tdgf_app.market.market import Market
from tdgf_app.market.rate_curve import RateCurve
from tdgf_app.models.curves import CURVE, LEVELS
from tdgf_app.models.parameter_ranges import covered
from tdgf_app.pricing.arguments import Arguments, Words
from tdgf_app.pricing.compiled_prices import CompiledPrices
from tdgf_app.pricing.pricer import Pricer, QuickPrices, converged
from tdgf_app.pricing.verification.self_check import SelfCheck
from tdgf_app.pricing.verification.verifier import Verifier
from tdgf_app.ranges import RATES, Range, need
from tdgf_app.torch_settings import own_torch_settings


class TrainedPricer(Pricer):
    """A trained network for each time step. `tdgf_app.load` returns one."""

    _engine: NetworkEngine

    def __init__(self, engine: NetworkEngine, compiled: CompiledPrices | None = None) -> None:
        super().__init__(engine)
        self._compiled = compiled or CompiledPrices(engine.solution)

    @property
    def max_maturity(self) -> float:
        """The longest maturity that can be priced, in years."""
        return self._engine.longest_maturity

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """The parameters that `with_parameters` can change, and how far."""
        return dict(self._engine.solution.setting.ranges)

    @own_torch_settings()
    def verify(
        self,
        spot: Numbers,
        strike: Numbers | None,
        maturity: Numbers,
        kind: Words = "call",
        state: Numbers | None = None,
        *,
        rate: Numbers | None = None,
        dividend_yield: Numbers | None = None,
        barrier: Numbers | None = None,
        knock: Words | None = None,
        rebate: Numbers | None = None,
        paths: int | None = None,
        seed: int = 0,
    ) -> dict[str, Array]:
        """The `price`, its `error` (true less price) and that one's `standard_error`.

        They come from the PDE's residual along simulated paths, in a second or two an option. An
        American option also has `lower` and `upper` bounds. Its error points to their middle, and
        its standard error is a quarter of their distance.
        """
        verifier = Verifier(self._engine, paths, seed)
        given = self._parsed(
            spot, strike, maturity, kind, state, rate, dividend_yield, barrier, knock, rebate
        )
        request = self._request(given)
        found = zip(verifier.names, verifier(request), strict=False)
        return {name: given.result(converged(values, request)) for name, values in found}

    def with_parameters(self, **parameters: ArrayLike | None) -> "TrainedPricer":
        """The pricer for other parameters, without training. It shares this one's networks."""
        return self._with(
            {key: float(x) if isinstance(x, RateCurve) else x for key, x in parameters.items()}
        )

    def with_market(self, market: Market, *, spot: float | None = None) -> "TrainedPricer":
        """The pricer on other discounts and forwards. Only a European one can change them."""
        model = self.model.with_market(market, spot=spot)
        return self._with({key: getattr(model, key) for key in RATES})

    def _with(self, parameters: Mapping[str, object]) -> "TrainedPricer":
        engine, setting = self._engine, self._engine.solution.setting
        changes = {
            key: value for key, value in parameters.items() if self._changes(key, value, parameters)
        }
        model = replace(self.model, **changes)  # type: ignore[arg-type]
        for name, value in covered(model, CURVE).items() if CURVE in setting.ranges else ():
            Range(*setting.ranges[CURVE]).check(f"{name}, to lie in its trained range,", value)
        trained = model.with_market(setting.model.market)
        solution = replace(engine.solution, setting=replace(setting, model=trained))
        engine = replace(engine, solution=solution, market=model.market)
        if trained == setting.model:
            return TrainedPricer(engine, self._compiled)
        return TrainedPricer(engine, CompiledPrices(solution, is_passing=True))

    def _changes(self, key: str, value: object, others: Mapping[str, object]) -> bool:
        """Whether the networks cover other values of a parameter. If not, it must keep its own."""
        ranges = self._engine.solution.setting.ranges
        if key not in {item.name for item in fields(self.model)}:
            raise InputError(f"{type(self.model).__name__} has no parameter {key}")
        if key in LEVELS and CURVE in ranges:
            has_curve = others.get(CURVE, getattr(self.model, CURVE)) is not None
            need(CURVE in others or not has_curve, f"{CURVE} takes the place of {key}")
        elif key in ranges:
            if key != CURVE:
                Range(*ranges[key]).check(f"{key}, to lie in its trained range,", value)
        elif not (key in RATES and self._engine.option.takes_any_rates):
            held = getattr(self.model, key)
            if isinstance(value, RateCurve) or not np.array_equal(np.array(value, object), held):
                ranged = ", or give it a range in a family"
                advice = "train again" + (ranged if key in self.model.variables else "")
                raise InputError(f"{key} was held at {shortened(held)} in training: {advice}")
            return False
        return True

    @cached_property
    def _measured(self) -> Engine:
        """A family's `errors` are those of a few members, so each checks itself."""
        engine = self._engine
        if not (engine.checks_members and engine.solution.setting.ranges):
            return engine
        return replace(engine, errors=SelfCheck.of(engine).uncertainties(engine.solution))

    def _quick_prices(self, given: Arguments) -> QuickPrices | None:
        return self._compiled.prices(self._engine, given)

    def _quick_greeks(self, given: Arguments) -> QuickPrices | None:
        return self._compiled.greeks(self._engine, given)


def network_of(pricer: TrainedPricer) -> NetworkEngine:
    """For the package's own reports and commands."""
    return pricer._engine
