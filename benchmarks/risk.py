"""Risk reports: how long they take, and how they mark the listed options of real chains."""

import functools
import tracemalloc
import warnings

import numpy as np
import pandas as pd
import QuantLib as ql

import tdgf_app
from benchmarks.market_fits import chains_in, fit_quietly
from benchmarks.runs import Runs, medians
from benchmarks.training_speed import Rows
from tdgf_app.market.time_value import vega_of
from tdgf_app.risks.api import SPOT_MOVES, VOLATILITY_MOVES
from tests.books import EXOTICS, listed_book, notes_book, refitted_gains
from tests.peers import TODAY, quantlib_option
from tests.surfaces import INDEX, quotes_of

LISTED, NOTES = 10_000, 20


def _report(fit: object, book: pd.DataFrame, **keywords: object) -> object:
    """With every table but the exposure."""
    with warnings.catch_warnings(action="ignore", category=tdgf_app.TdgfWarning):
        report = tdgf_app.risk(fit, book, **keywords)
    assert all(len(x) for x in (report.positions, report.ladder, report.vega_by_expiry))
    return report


def _quantlib_ladder(book: pd.DataFrame, volatilities: np.ndarray) -> np.ndarray:
    """One engine for all, with the volatilities given. It finds no Greeks."""
    spot, volatility, days = ql.SimpleQuote(100), ql.SimpleQuote(0.2), ql.Actual365Fixed()
    curve = ql.YieldTermStructureHandle(ql.FlatForward(TODAY, 0.03, days))
    flat = ql.BlackConstantVol(TODAY, ql.NullCalendar(), ql.QuoteHandle(volatility), days)
    process = ql.BlackScholesProcess(
        ql.QuoteHandle(spot), curve, ql.BlackVolTermStructureHandle(flat)
    )
    engine = ql.AnalyticEuropeanEngine(process)
    gains = np.zeros((len(SPOT_MOVES), len(VOLATILITY_MOVES)))
    for row, own in zip(book.itertuples(), volatilities.tolist(), strict=True):
        option, values = (
            quantlib_option(engine, row.strike, round(365 * row.maturity), row.kind),
            [],
        )
        for move in SPOT_MOVES:
            spot.setValue(100 * (1 + move))
            for shift in VOLATILITY_MOVES:
                volatility.setValue(max(own + shift, 1e-8))
                values.append(option.NPV())
        gains += row.quantity * np.reshape(values, gains.shape)
    return gains


def _megabytes(task: functools.partial) -> float:
    """Of Python's and NumPy's, at the peak."""
    tracemalloc.start()
    task()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


def risk_times(_: Runs) -> Rows:
    quotes = quotes_of(INDEX)
    fit = fit_quietly("rough_bergomi", quotes, leverage=True, quoted="price")
    plain = fit_quietly("rough_bergomi", quotes, quoted="price")
    book, large = listed_book(LISTED), listed_book(10 * LISTED)
    volatilities = _report(fit, book).positions["implied_volatility"]
    small, larger = (functools.partial(_report, fit, x) for x in (book, large))
    tasks = [functools.partial(_quantlib_ladder, book, volatilities), small, larger]
    peer, own, ten_times, network = medians([*tasks, functools.partial(_report, plain, book)], 5)
    yield f"QuantLib's ladder of {LISTED:,} options", f"{peer:.2f} s", "", ""
    yield "Their report, on a leveraged fit", f"{own:.2f} s", "", f"{own / peer:.3f} × QuantLib"
    yield "On a plain fit", f"{network:.2f} s", "", f"{network / peer:.3f} × QuantLib"
    few, many = map(_megabytes, (small, larger))
    growth = f"{ten_times / own:.1f} × the time, {many / few:.1f} × the {few:.0f} MB"
    yield "Ten times as many", f"{ten_times:.2f} s", "", growth
    for count in (100, LISTED):
        (seconds,) = medians([lambda count=count: _report(fit, book[:count]).exposure], 1)
        yield f"The exposure of {count:,} options", f"{seconds:.1f} s", "", ""
    counts = (1, NOTES, 10 * NOTES)
    tasks = [functools.partial(_report, fit, notes_book(count)) for count in counts]
    one, twenty = medians(tasks[:2], 3)
    yield "One autocallable", f"{one:.1f} s", "", ""
    yield f"{NOTES}, each with its own dates", f"{twenty:.1f} s", "", f"{twenty / one:.1f} × one"
    (seconds,) = medians(tasks[2:], 1)
    yield "Ten times as many", f"{seconds:.0f} s", "", f"{seconds / twenty:.1f} × the time"


def risk_marks(_: Runs, folder: str | None) -> Rows:
    """Each used quote is a position, with its chain's own maturity."""
    for title, chain in chains_in(folder).items():
        fit = fit_quietly("rough_bergomi", chain, leverage=True)
        quotes = fit.chain.quotes[fit.chain.quotes["used"]].reset_index(drop=True)
        found = _report(fit, quotes[["kind", "strike", "maturity"]].assign(quantity=1)).positions
        inside = found["value"].between(quotes["bid"], quotes["ask"])[quotes["bid"].notna()].mean()
        root, y = quotes["maturity"] ** 0.5, np.log(quotes["forward"] / quotes["strike"])
        black = vega_of(y, quotes["implied_volatility"] * root) * root / 100
        black *= quotes["strike"] * quotes["discount"]
        misses = (found["vega"] / black - 1).abs()
        marks = f"{inside:.1%} inside, and the fit {fit.inside_spread:.1%}; " if inside > 0 else ""
        vega = f"{np.average(misses, weights=black):.2%} of the gross vega"
        yield title, f"{marks}misses of {vega}, and under 2% for {(misses < 0.02).mean():.1%}"


def risk_scenarios(_: Runs) -> Rows:
    """Against a surface that is fitted again to the moved market."""
    moves = [(-0.1, 0), (0.05, 0), (0, 0.05), (0, -0.05), (-0.2, 0.1)]
    found, right = refitted_gains(EXOTICS, moves)
    for name in EXOTICS.index:
        pairs = zip(moves, found.loc[name], right.loc[name], strict=True)
        yield (
            name,
            "; ".join(f"{move}: {own:.2f} against {other:.2f}" for move, own, other in pairs),
        )
