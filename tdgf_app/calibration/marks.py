"""The fit of a surface, which a desk can mark with."""

from dataclasses import replace

from threadpoolctl import threadpool_limits

from tdgf_app.calibration.arbitrage import unreachable
from tdgf_app.calibration.bands import Bands
from tdgf_app.calibration.result import Calibration, fitted_quotes, record_of
from tdgf_app.calibration.slices import fit_slices
from tdgf_app.calibration.targets import chains_market, targets_of
from tdgf_app.calibration.weights import market_weights
from tdgf_app.contracts import European
from tdgf_app.engines.formulas.black_scholes import BlackScholesEngine
from tdgf_app.engines.surface.engine import SurfaceEngine
from tdgf_app.market.chain import Chain
from tdgf_app.market.market import Market
from tdgf_app.models import BlackScholes, Model
from tdgf_app.models.local_volatility import LocalVolatility
from tdgf_app.pricing.surface_pricer import SurfacePricer

FLAT = BlackScholes(rate=0)  # Before there is a surface, it tells which quotes one can take.


def surface_fit(chain: Chain, name: str, stochastic: Model | None = None) -> Calibration:
    targets = targets_of(chain, BlackScholesEngine(FLAT, European()), name)
    quotes = targets.quotes
    targets = targets.without(unreachable(Bands.of(quotes), quotes["line"].to_numpy()))
    with threadpool_limits(1, "blas"):
        slices = fit_slices(Bands.of(targets.quotes))
    model = LocalVolatility(
        slices=slices, stochastic=stochastic and stochastic.with_market(Market())
    )
    engine = SurfaceEngine(model.with_market(chains_market(targets.chain)))
    table = fitted_quotes(engine, targets, market_weights(targets.quotes))
    pricer = SurfacePricer(replace(engine, fit=record_of(table, targets.chain)))
    return Calibration({}, pricer, [], targets, table)
