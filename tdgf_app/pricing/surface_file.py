"""A surface as plain data, which both a pricer file and a fit's .json file hold."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from tdgf_app.described import describe, rebuild
from tdgf_app.engines.surface.engine import SurfaceEngine
from tdgf_app.market.fit_record import FitRecord
from tdgf_app.models import Model
from tdgf_app.models.local_volatility import LocalVolatility, Slice


def packed_surface(engine: SurfaceEngine) -> dict[str, object]:
    model, market = engine.model, engine.model.market
    return {
        "slices": [asdict(each) for each in model.slices],
        "stochastic": model.stochastic and describe(model.stochastic),
        "rate": float(market.rate),
        "dividend_yield": float(market.dividend_yield),
        "term_rates": market.term_rates,
        "fit": engine.fit and asdict(engine.fit),
    }


def unpacked_surface(content: Mapping[str, Any]) -> SurfaceEngine:
    stochastic = content["stochastic"]
    model = LocalVolatility(
        slices=tuple(Slice(**each) for each in content["slices"]),
        stochastic=None if stochastic is None else rebuild(Model, stochastic),
        rate=content["rate"],
        dividend_yield=content["dividend_yield"],
    )
    market = model.market.with_term_rates(content["term_rates"])
    return SurfaceEngine(model.with_market(market), content["fit"] and FitRecord(**content["fit"]))
