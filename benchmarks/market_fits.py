"""Fits by the shipped families, beside QuantLib's Heston fit."""

import functools
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import tdgf_app
from benchmarks.runs import Runs, medians
from benchmarks.training_speed import Rows
from tdgf_app.calibration.nodes import nodes_of
from tdgf_app.calibration.weights import is_core
from tdgf_app.cli.keys import Key
from tdgf_app.io.chains.read import Chain
from tdgf_app.pricing.request import options_of
from tests import markets
from tests.markets import TRUTHS, rms_bp
from tests.peers import heston_fit, heston_helpers, quantlib_price, rough_heston_engine

CHAINS = Key("a folder of option chains, as .csv files")


def fit_quietly(name: str, chain: Chain, **keywords: object) -> object:
    with warnings.catch_warnings(action="ignore", category=tdgf_app.TdgfWarning):
        return tdgf_app.calibrate(name, chain, **keywords)


def core_of(chain: Chain) -> pd.DataFrame:
    quotes = chain.quotes
    return quotes[quotes["used"] & is_core(quotes)]


def some(quotes: pd.DataFrame, count: int) -> pd.DataFrame:
    return quotes.sample(min(count, len(quotes)), random_state=0).sort_index()


def chains_in(folder: str | None) -> dict[str, Chain]:
    paths = sorted(Path(folder).glob("*.csv")) if folder else []
    return {path.stem: tdgf_app.read_chain(path) for path in paths}


def fit_errors(_: Runs, folder: str | None) -> Rows:
    """Over the core quotes. The independent pricer prices 16 strikes of each expiry."""
    for title, chain in chains_in(folder).items():
        core = core_of(chain)
        helpers = heston_helpers(core, heston_fit(some(core, 1000)))
        peer = rms_bp([helper.calibrationError() for helper in helpers])
        yield f"{title}, {len(core):,} core quotes: Heston on QuantLib", f"{peer:.1f} bp"
        market = core["implied_volatility"].to_numpy()
        numbers = {"spot": core["forward"], "strike": core["strike"], "maturity": core["maturity"]}
        for name in TRUTHS:
            fit = fit_quietly(name, chain)
            model = fit.pricer.model
            request = options_of(model, "call", None, **numbers, rate=0, dividend_yield=0)
            nodes = nodes_of(request, market)
            exact, doubt = markets.exact_volatilities(model, nodes.request)
            exact = nodes.to_quotes @ exact
            gap = rms_bp(markets.network_volatilities(fit.pricer, request) - exact)
            error = rms_bp(exact - market)
            values = [f"{x:.3g}" for x in fit.parameters.values() if isinstance(x, float)]
            yield (
                f"{name}: {', '.join(values)}",
                f"{error:.1f} bp, {error / peer:.2f} × QuantLib's; "
                f"the network is {gap:.1f} away, the reference uncertain by {rms_bp(doubt):.1f}",
            )


def fit_times(_: Runs, folder: str | None) -> Rows:
    times = tuple(np.unique((np.geomspace(7, 730, 42)).round())[-40:] / 365)
    chains = {
        "Made by rough Heston": tdgf_app.read_chain(markets.surface("rough_heston", times, 100))
    }
    for title, chain in (chains | chains_in(folder)).items():
        if len(quotes := some(core_of(chain), 4000)) < 4000:
            continue
        few, part = some(quotes, 400), Chain(quotes, [])
        fits = [functools.partial(fit_quietly, name, part) for name in TRUTHS]
        whole = functools.partial(fit_quietly, "rough_bergomi", chain)
        peer, *own, of_whole = medians([functools.partial(heston_fit, few), *fits, whole], 3)
        yield f"{title}: QuantLib's Heston fit of 400 quotes", f"{peer:.2f} s", "", ""
        for name, seconds in zip(TRUTHS, own, strict=True):
            yield (
                f"{name}, 4,000 quotes",
                f"{seconds:.2f} s",
                "",
                f"{seconds / peer:.2f} × QuantLib",
            )
        yield "rough_bergomi, the whole chain", f"{of_whole:.2f} s", "", ""
    model = tdgf_app.RoughHeston()
    engine, start = rough_heston_engine(model, 1.0), time.perf_counter()
    for row in few.itertuples():
        quantlib_price(engine, row.strike / row.forward, round(365 * row.maturity))
    seconds = time.perf_counter() - start
    ratio = f"{seconds / own[0]:.1f} × our whole fit of 4,000"
    yield "QuantLib's rough Heston engine, those 400 priced once", f"{seconds:.2f} s", "", ratio
