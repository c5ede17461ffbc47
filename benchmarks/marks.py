"""Surfaces on real chains: how many prices lie inside bid and ask, and how soon."""

import dataclasses
import functools
import time

import numpy as np
import pandas as pd
import QuantLib as ql
from scipy.optimize import least_squares

from benchmarks.market_fits import chains_in, core_of, fit_quietly, some
from benchmarks.runs import Runs, medians
from benchmarks.training_speed import Rows
from tdgf_app.calibration.bands import Bands
from tdgf_app.calibration.weights import is_core
from tdgf_app.market.time_value import time_value_of, vega_of
from tdgf_app.pricing.dated.simulation import Simulation
from tdgf_app.pricing.dated.value import deal_of
from tdgf_app.threads import one_thread_each
from tests.dated import Plain
from tests.markets import TRUTHS, rms_bp
from tests.peers import TODAY, heston_fit
from tests.surfaces import path_errors, share_inside

WHOLE_CHAIN, PATHS = 4000, 2**20
DAYS_A_DAY = 4  # QuantLib's dates have no hours, so its clock runs faster.


def marks(_: Runs, folder: str | None) -> Rows:
    for title, chain in chains_in(folder).items():
        fit, used = fit_quietly("local_volatility", chain), chain.quotes["used"]
        lost = f"{used.sum() - fit.chain.quotes['used'].sum()} of {used.sum():,} are unreachable"
        if fit.inside_spread is None:
            yield title, f"{fit.network_error_bp:.1f} bp, without spreads; {lost}"
            continue
        ranks = chain.quotes[used].groupby("maturity")["strike"].rank(method="first")
        is_kept = (ranks % 2 == 1).reindex(used.index, fill_value=False)
        half = dataclasses.replace(chain, quotes=chain.quotes.assign(used=is_kept))
        others = fit.quotes[~is_kept[fit.chain.quotes["used"]].to_numpy()]
        held_out = share_inside(fit_quietly("local_volatility", half).pricer, others)
        yield title, f"{fit.inside_spread:.1%} inside, and {held_out:.1%} of those held out; {lost}"


def leveraged_paths(_: Runs, folder: str | None) -> Rows:
    """Against the market's mids. The noise of the paths is part of it."""
    for title, chain in chains_in(folder).items():
        for name in ("local_volatility", *TRUTHS) if len(core_of(chain)) > WHOLE_CHAIN else ():
            fit = fit_quietly(name, chain, leverage=name in TRUTHS)
            errors = path_errors(fit.pricer.model, fit.quotes[is_core(fit.quotes)], PATHS)
            yield f"{title}, {name}", f"{rms_bp(errors):.1f} bp"


def _svi(bands: Bands) -> np.ndarray:
    """Gatheral's raw form for each expiry, with errors in half-spreads. It allows arbitrage."""
    found = np.empty_like(bands.y)
    for rows in bands.expiries():
        own = bands.select(rows)
        deviations = own.volatility * own.maturity**0.5
        width = deviations[np.abs(own.y).argmin()]
        halves = (own.high - own.low) * np.exp(own.y) / (2 * vega_of(own.y, deviations))

        def smile(
            p: np.ndarray, x: np.ndarray = -own.y / width, width: float = width
        ) -> np.ndarray:
            level, slope, rho, middle, bend = p
            shape = level + slope * (rho * (x - middle) + np.hypot(x - middle, bend))
            return width * shape.clip(min=1e-6) ** 0.5

        def misses(p: np.ndarray, aim: np.ndarray = deviations, by: np.ndarray = halves) -> object:
            return (smile(p) - aim) / by

        fit = least_squares(misses, [0.5, 0.4, -0.6, 0.3, 1], loss="soft_l1", max_nfev=200)
        found[rows] = time_value_of(own.y, smile(fit.x)) * np.exp(-own.y)
    return found


def _andreasen_huge(bands: Bands) -> np.ndarray:
    ql.Settings.instance().evaluationDate = TODAY
    days = np.round(bands.maturity * 365 * DAYS_A_DAY).astype(int).clip(min=1)
    volatilities = bands.volatility * (bands.maturity * 365 / days) ** 0.5
    kinds, strikes = np.where(bands.y > 0, ql.Option.Put, ql.Option.Call), np.exp(-bands.y)
    rows = pd.DataFrame({"days": days, "kind": kinds, "strike": strikes, "quote": volatilities})
    quotes = ql.CalibrationSet()
    for row in rows.itertuples():
        payoff = ql.PlainVanillaPayoff(row.kind, row.strike)
        option = ql.VanillaOption(payoff, ql.EuropeanExercise(TODAY + row.days))
        quotes.push_back((option, ql.SimpleQuote(row.quote)))
    zero = ql.YieldTermStructureHandle(ql.FlatForward(TODAY, 0, ql.Actual365Fixed()))
    engine = ql.AndreasenHugeVolatilityInterpl
    # With its default splines, the fit of so many strikes ends 20 points of volatility away.
    forms = engine.PiecewiseConstant, engine.CallPut
    surface = engine(quotes, ql.makeQuoteHandle(1), zero, zero, *forms)
    return np.array(
        [surface.optionPrice(x.days / 365, x.strike, x.kind) for x in rows.itertuples()]
    )


def _leverage(model: object, maturity: float) -> None:
    """As `value` finds it, on both its grids."""
    deals = [deal_of(Plain("call", 1, maturity), 1, model.market)]
    with one_thread_each():
        assert Simulation(model, deals, 0).schemes


def mark_times(_: Runs, folder: str | None) -> Rows:
    for title, chain in chains_in(folder).items():
        if len(core := core_of(chain)) < WHOLE_CHAIN:
            continue
        fit = fit_quietly("rough_bergomi", chain, leverage=True)
        tasks = [
            functools.partial(heston_fit, some(core, 400)),
            functools.partial(fit_quietly, "local_volatility", chain),
            functools.partial(_leverage, fit.pricer.model, fit.quotes["maturity"].max()),
        ]
        peer, own, leverage = medians(tasks, 5)
        yield f"{title}: QuantLib's Heston fit of 400 quotes", f"{peer:.2f} s", "", ""
        inside = f"{fit.inside_spread:.1%} inside"
        yield f"The surface of {len(fit.quotes):,}", f"{own:.2f} s", inside, f"{own / peer:.2f} ×"
        yield "The leverage", f"{leverage:.2f} s", "", f"{leverage / own:.1f} × the surface"
        bands = Bands.of(fit.quotes)
        few = bands.select(np.concatenate(bands.expiries()[6::12]))
        for name, method, part in (
            ("SVI by expiry", _svi, bands),
            ("Andreasen–Huge, scaled up from every twelfth expiry", _andreasen_huge, few),
        ):
            start, prices = time.perf_counter(), method(part)
            seconds = (time.perf_counter() - start) * len(bands.y) / len(part.y)
            inside = f"{np.mean((part.low <= prices) & (prices <= part.high)):.1%} inside"
            yield name, f"{seconds:.1f} s", inside, f"{seconds / own:.1f} × the surface"
