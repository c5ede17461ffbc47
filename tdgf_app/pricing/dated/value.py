"""The value of a contract with dates, in any model."""

from collections.abc import Iterator, Sequence
from typing import Protocol

from tdgf_app.contracts import European
from tdgf_app.contracts.dated import Autocallable, Bermudan, Contract
from tdgf_app.engines.base import Engine
from tdgf_app.engines.formulas.black_scholes import BlackScholesEngine
from tdgf_app.engines.surface.engine import SurfaceEngine
from tdgf_app.errors import InputError, shortened, warn
from tdgf_app.market.market import Market
from tdgf_app.models import BlackScholes, Model
from tdgf_app.models.local_volatility import LocalVolatility
from tdgf_app.pricing.dated.continuous import BridgedDeal, ContinuousBarrier
from tdgf_app.pricing.dated.deal import Deal
from tdgf_app.pricing.dated.exercise import ExercisedDeal
from tdgf_app.pricing.dated.note import NoteDeal
from tdgf_app.pricing.dated.result import Value
from tdgf_app.pricing.dated.simulation import Simulation
from tdgf_app.pricing.dated.valuation import valued
from tdgf_app.pricing.pricer import Pricer, engine_of
from tdgf_app.progress import progress_bar
from tdgf_app.ranges import POSITIVE, SEED, need

DEALS: dict[type[Contract], type[Deal]] = {Autocallable: NoteDeal, ContinuousBarrier: BridgedDeal}
ADVICE = {
    "sampling": "it would take too many paths",
    "scheme": "it would take too many steps",
    "controls": "the pricer's own error is too large",
    "exercise": "the two bounds lie too far apart",
}


class Fit(Protocol):
    @property
    def pricer(self) -> Pricer: ...


def value(
    contract: Contract,
    source: Model | Pricer | Fit,
    spot: float,
    market: Market | None = None,
    tolerance: float | None = None,
    seed: int = 0,
) -> Value:
    """Today's price with its standard error, by simulation. It needs no training.

    >>> from tdgf_app import Asian, Heston
    >>> asian = Asian(strike=100, times=[0.25, 0.5, 0.75, 1])
    >>> round(value(asian, Heston(), spot=100).price, 2)
    4.04

    `source` is a model, a pricer or a fit, and `market` takes the place of its rates. A pricer's or
    a fit's prices lower the error. `tolerance` is the standard error to reach, in currency.
    """
    own = getattr(source, "pricer", source)
    if not isinstance(own, Model | Pricer):
        raise InputError(
            f"source must be a model, a pricer or a fit, not {shortened(repr(source))}"
        )
    model, engine = (own, None) if isinstance(own, Model) else (own.model, engine_of(own))
    need(
        market is None or isinstance(market, Market),
        f"market must be a tdgf_app.Market, not {shortened(repr(market))}",
    )
    tolerance = None if tolerance is None else POSITIVE.check("tolerance", tolerance)
    deal = deal_of(contract, POSITIVE.check("spot", spot), market or model.market)
    (result,) = values_of([deal], model, engine, tolerance, SEED.check("seed", seed))
    for doubt in doubts(deal, result, model, engine, tolerance):
        warn(f"take care with this value: {doubt}")
    return result


def deal_of(contract: Contract, spot: float, market: Market) -> Deal:
    """A subclass of an autocallable may pay in its own way, and so it takes no shortcut."""
    kind = ExercisedDeal if isinstance(contract, Bermudan) else DEALS.get(type(contract), Deal)
    return kind(contract, spot, market)


def controlling_engine(model: Model, engine: Engine | None) -> Engine | None:
    """Some models price their own plain options exactly."""
    if type(model) is BlackScholes:
        return BlackScholesEngine(model, European())
    return SurfaceEngine(model) if isinstance(model, LocalVolatility) else engine


def values_of(
    deals: Sequence[Deal], model: Model, engine: Engine | None, tolerance: float | None, seed: int
) -> list[Value]:
    """They share their paths."""
    engine = controlling_engine(model, engine)
    with progress_bar("Simulating") as report:
        valuation = valued(Simulation(model, deals, seed), engine, tolerance, report)
    return [Value.of(valuation, index) for index in range(len(deals))]


def doubts(
    deal: Deal, result: Value, model: Model, engine: Engine | None, tolerance: float | None
) -> Iterator[str]:
    horizon, fit = float(deal.dates[-1]), engine.fit if engine else None
    if fit and fit.failure:
        yield fit.failure
    if fit and fit.last_expiry and horizon > fit.last_expiry + 1 / 365:
        yield (
            f"its last date, at the time {horizon:.3g}, lies past the fit's last quoted expiry of "
            f"{fit.last_expiry:.3g} years"
        )
    if doubt := model.simulation_doubt(horizon):
        yield doubt
    if tolerance and result.standard_error > tolerance:
        cause = max(result.errors, key=result.errors.__getitem__)
        yield (
            f"its standard error is {result.standard_error:.2g}, and cannot reach the tolerance of "
            f"{tolerance:.2g}, because {ADVICE[cause]}"
        )
