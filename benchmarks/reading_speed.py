"""`read_chain` on a download of an index's size, and on one ten times as long."""

import datetime
import functools
from pathlib import Path

import numpy as np
import pandas as pd

import tdgf_app
from benchmarks.runs import Runs, medians
from benchmarks.training_speed import Rows
from tests.market.american_chains import QUOTED, Stock, chain, quarterly
from tests.market.chains import MODEL, SPOT, TODAY, occ

EXPIRIES, STRIKES = 57, 150
STOCKS = {
    "a yield": Stock(0.05, 0.015),
    "quarterly dividends": Stock(0.05, dividends=quarterly(0.9, 40)),
}


def write_chain(path: Path, expiries: int) -> pd.DataFrame:
    """In the layout of yfinance, with no spot and no date. The prices are a Heston model's."""
    days = np.repeat(np.linspace(7, 1400, expiries).round().astype(int), 2 * STRIKES)
    spread = np.tile(np.repeat(np.linspace(-0.5, 0.25, STRIKES), 2), expiries)
    table = pd.DataFrame({"expiry": [TODAY + datetime.timedelta(int(x)) for x in days]})
    table["strike"] = (SPOT * np.exp(spread * np.sqrt(days / 365))).round(2)
    table["kind"] = ["call", "put"] * (len(days) // 2)
    reference = tdgf_app.ReferencePricer(MODEL, tolerance=1e-7)
    prices = reference.price(SPOT, table["strike"], days / 365, table["kind"])
    generator = np.random.default_rng(0)
    ages = pd.to_timedelta(generator.integers(0, 10**6, len(days)), "s")
    download = {
        "contractSymbol": [occ(option) for option in table.itertuples()],
        "lastTradeDate": pd.Timestamp(f"{TODAY} 21:00", tz="UTC") - ages,
        "strike": table["strike"],
        "lastPrice": prices.round(2),
        "bid": (prices - 0.1).clip(min=0).round(2),
        "ask": (prices + 0.1).round(2),
        **{name: generator.normal(size=len(days)) for name in ("change", "percentChange")},
        **{name: generator.integers(0, 5000, len(days)) for name in ("volume", "openInterest")},
        "impliedVolatility": generator.uniform(0.1, 0.4, len(days)),
        "currency": "USD",
        "option_type": table["kind"],
        "expiration": table["expiry"],
    }
    pd.DataFrame(download).to_csv(path, index=False)
    return table.assign(forward=SPOT * np.exp((MODEL.rate - MODEL.dividend_yield) * days / 365))


def american_chains(runs: Runs) -> Rows:
    """The same stock's chain with and without early exercise. Neither file says which it is."""
    days = tuple(np.linspace(7, 800, 25).round().astype(int).tolist())
    for name, stock in STOCKS.items():
        paths = [runs.folder / "american.csv", runs.folder / "european.csv"]
        for path, is_american in zip(paths, (True, False), strict=True):
            truth = chain(stock._replace(days=days, strikes=200), is_american)
            truth[QUOTED].to_csv(path, index=False)
        own, european = medians([functools.partial(tdgf_app.read_chain, x) for x in paths], 3)
        found = tdgf_app.read_chain(paths[0]).quotes
        error = (found["forward"] / truth["forward"] - 1).abs().max()
        what, ratio = f"{len(truth):,} American rows, {name}", f"{own / european:.1f} × European"
        yield what, f"{own:.1f} s", f"forwards {error:.0e}", ratio


def chains(runs: Runs) -> Rows:
    paths = [runs.folder / "chain.csv", runs.folder / "long_chain.csv"]
    truths = [write_chain(path, EXPIRIES * x) for path, x in zip(paths, (1, 10), strict=True)]
    seconds = medians([functools.partial(tdgf_app.read_chain, path) for path in paths], 5)
    for path, truth, time in zip(paths, truths, seconds, strict=True):
        error = (tdgf_app.read_chain(path).quotes["forward"] / truth["forward"] - 1).abs().max()
        what, ratio = f"`read_chain`, {len(truth):,} rows", f"{time / seconds[0]:.1f} × the first"
        yield what, f"{time:.1f} s", f"forwards {error:.0e}", ratio
