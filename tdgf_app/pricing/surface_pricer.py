"""The pricer of a fit with a local volatility."""

from dataclasses import replace
from typing import NoReturn

from tdgf_app.engines.surface.engine import SurfaceEngine
from tdgf_app.errors import InputError
from tdgf_app.market.market import Market
from tdgf_app.models.local_volatility import NO_NETWORK
from tdgf_app.pricing.pricer import Pricer


class SurfacePricer(Pricer):
    """Calls, puts and digitals on a surface without static arbitrage."""

    _engine: SurfaceEngine

    @property
    def max_maturity(self) -> float:
        """The longest maturity that can be priced, in years."""
        return self._engine.longest_maturity

    def with_market(self, market: Market, *, spot: float | None = None) -> "SurfacePricer":
        """The pricer on other discounts and forwards. The surface moves with the forwards."""
        model = self._engine.model.with_market(market, spot=spot)
        return SurfacePricer(replace(self._engine, model=model))

    def verify(self, *arguments: object, **keywords: object) -> NoReturn:
        raise InputError(f"there is nothing to verify: {NO_NETWORK}")

    def with_parameters(self, **parameters: object) -> NoReturn:
        raise InputError(
            "no parameter moves a surface. For other paths, calibrate again with fixed parameters. "
            "For other rates, use with_market"
        )


def surface_of(pricer: SurfacePricer) -> SurfaceEngine:
    """For the package's own reports and commands."""
    return pricer._engine
