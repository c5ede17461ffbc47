"""Fits of a local volatility: inside bid and ask, and without arbitrage."""

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from tdgf_app import BlackScholes, Market, ReferencePricer, TdgfWarning, calibrate
from tdgf_app.calibration.arbitrage import unreachable
from tdgf_app.calibration.bands import Bands
from tdgf_app.engines.surface.engine import SurfaceEngine
from tdgf_app.market.time_value import time_value_of
from tdgf_app.models.local_volatility import LocalVolatility, Slice
from tdgf_app.pricing.pricer import engine_of
from tdgf_app.pricing.surface_pricer import SurfacePricer
from tests.surfaces import INDEX, quotes_of, share_inside, ssvi

EVENT = ssvi(lambda t: 0.03 * t + 0.01 * (t > 0.24))
MARKETS = {
    "an index": quotes_of(INDEX),
    "an upward skew": quotes_of(ssvi(lambda t: 0.2 * t, rho=0.6)),
    "a steep skew": quotes_of(ssvi(lambda t: 0.04 * t, rho=-0.95), strikes=50).query("bid > 1e-3"),
    "earnings": quotes_of(
        ssvi(lambda t: 0.09 * t + 0.02 * (t > 0.021), -0.2, 0.5), (0.003, 0.02, 0.023, 0.04, 0.1)
    ),
    "150% for five years": quotes_of(ssvi(lambda t: 2.25 * t, rho=0.3), (0.1, 1, 3, 5)),
    "2%": quotes_of(ssvi(lambda t: 4e-4 * t, -0.3, 0.3)),
    "the last hours": quotes_of(INDEX, (1e-4, 5e-4)),
    "ten years": quotes_of(INDEX, (1, 5, 10)),
    "one quote": quotes_of(INDEX).iloc[[40]],
    "one quote an expiry": quotes_of(INDEX, strikes=1),
    "a maturity for each pair": quotes_of(INDEX, np.geomspace(0.1, 1, 200), strikes=2),
    "a time for each quote": quotes_of(INDEX).eval("maturity = maturity + strike % 1 * 2e-6"),
    "few quotes about an event": quotes_of(EVENT, (0.1, 0.23, 0.25, 0.5), strikes=3),
    "one heavy expiry": quotes_of(INDEX).eval("weight = 1 + 1000 * (maturity == 0.25)"),
}


def fitted(quotes):
    return calibrate("local_volatility", quotes, quoted="price")


@pytest.fixture(scope="module")
def index():
    return fitted(MARKETS["an index"])


@pytest.mark.parametrize("name", MARKETS)
def test_prices_lie_inside_bid_and_ask(name):
    fit = fitted(MARKETS[name])
    assert (len(fit.quotes), fit.warnings) == (len(MARKETS[name]), [])
    assert fit.inside_spread == share_inside(fit.pricer, MARKETS[name]) >= 0.97


def test_strikes_that_it_has_not_seen_and_the_chains_forwards(index):
    quotes = quotes_of(INDEX, strikes=37, noise=0)
    arguments = (quotes[key].to_numpy() for key in ("strike", "maturity"))
    prices = index.pricer.price(100, *arguments, quotes["kind"].to_numpy(str))
    assert np.mean((quotes["bid"] <= prices) & (prices <= quotes["ask"])) > 0.97


def test_without_spreads_it_smooths_the_noise(index):
    quotes = MARKETS["an index"]
    fit = fitted(quotes.assign(price=(quotes["bid"] + quotes["ask"]) / 2, bid=None, ask=None))
    assert fit.inside_spread is None
    assert share_inside(fit.pricer, quotes_of(INDEX, spread=0.003, noise=0)) > 0.95


def test_the_density_has_one_peak(index):
    maturities = np.array([[0.001], [0.02], [0.17], [2], [4]])
    strikes = 100 * np.exp(np.linspace(-0.8, 0.4, 600) * maturities**0.5)
    with pytest.warns(TdgfWarning, match="600 of 3000 results: the expiry lies far beyond"):
        rises = np.diff(index.pricer.greeks(100, strikes, maturities)["gamma"]) > 0
    assert np.count_nonzero(np.diff(rises), axis=1).tolist() == [1] * 5


def test_an_event_on_the_last_expiry_is_not_carried_on():
    pricer = fitted(quotes_of(EVENT, (0.1, 0.23, 0.25))).pricer.with_market(Market())
    assert pricer.implied_volatility(1, 1, 0.3) == pytest.approx(EVENT(0.3, 0), abs=0.003)


slices = st.lists(st.floats(0.01, 3), min_size=2, max_size=8).map(tuple)


@settings(max_examples=15)
@given(slices, slices, st.floats(1e-4, 2), st.floats(1e-4, 2), st.floats(0.01, 1))
def test_no_surface_has_an_arbitrage(first, second, time, gap, width):
    pairs = ((time, first), (time + gap, second))
    model = LocalVolatility(slices=tuple(Slice(t, width, -3 * width, width, x) for t, x in pairs))
    strikes = np.exp(0.02 * np.sinh(np.linspace(-6, 6, 1201)))
    times = np.append(0, np.geomspace(1e-5, 50, 80))[:, None]
    calls = SurfacePricer(SurfaceEngine(model)).price(1, strikes, times)
    slopes = np.diff(calls) / np.diff(strikes)
    assert min(np.diff(slopes).min(), -slopes.max(), slopes.min() + 1) > -1e-9
    assert np.diff(calls, axis=0).min() > -1e-13


def test_the_wings_keep_to_lees_bounds(index):
    """So far beyond the quotes, only the engine tells a volatility."""
    x = torch.tensor([-6.0, -4.0, 2.0, 3.0], dtype=torch.float64)
    total = engine_of(index.pricer).deviations(0 * x + 2, -x, 0 * x[:, None]) ** 2
    slopes = total.diff()[::2] / x.diff()[::2]
    assert -2 < slopes[0] < 0 < slopes[1] < 2


@pytest.mark.parametrize("kind", ["call", "put", "digital_call", "digital_put"])
def test_a_flat_market_has_the_prices_and_greeks_of_black_and_scholes(kind):
    market = Market(rate=0.04, dividend_yield=0.01)
    quotes = quotes_of(lambda t, x: 0.3 + 0 * x, (0.1, 1), noise=0)
    pricers = fitted(quotes).pricer, ReferencePricer(BlackScholes(volatility=0.3))
    own = pricers[0].with_market(market), ReferencePricer(pricers[1].model.with_market(market))
    arguments = 100, np.linspace(70, 130, 13), np.array([[0.05], [0.1], [0.6], [1.4]]), kind
    found, right = ({"price": x.price(*arguments)} | x.greeks(*arguments) for x in own)
    for name, values in right.items():
        # A digital's gamma is a third derivative, which is constant between the splines' knots.
        share = 0.06 if "digital" in kind and name == "gamma" else 0.005
        assert (np.abs(found[name] - values) < share * np.abs(values).max(1, keepdims=True)).all()


def test_vega_and_theta_hold_the_implied_volatility(index):
    pricer, strikes = index.pricer.with_market(Market()), [60, 100, 115]
    found = pricer.greeks(100, strikes, 0.5)
    for place, volatility in enumerate(pricer.implied_volatility(100, strikes, 0.5)):
        flat = ReferencePricer(BlackScholes(volatility=float(volatility), rate=0))
        right = flat.greeks(100, strikes[place], 0.5)
        assert [found[x][place] for x in ("vega", "theta")] == pytest.approx(
            [right["vega"], right["theta"]]
        )
    higher, lower = (pricer.price(100 + x, strikes, 0.5) for x in (0.01, -0.01))
    assert found["delta"] == pytest.approx((higher - lower) / 0.02, abs=1e-5)


@pytest.mark.parametrize("factor", [1.6, 0.6])
def test_a_stale_expiry_is_listed_and_does_no_harm(factor):
    quotes = quotes_of(INDEX, (0.1, 0.2, 0.21, 0.22, 0.23, 0.24, 0.5))
    is_stale = quotes["maturity"] == 0.22
    quotes.loc[is_stale, ["bid", "ask"]] *= factor
    with pytest.warns(TdgfWarning, match="left out.*no surface without arbitrage"):
        fit = fitted(quotes)
    assert set(quotes.index[is_stale] + 2) <= fit.left_out.keys()
    assert share_inside(fit.pricer, quotes[~is_stale]) > 0.97


def has_a_surface(bands):
    """A linear program for calls on all the strikes, at both maturities."""
    strikes = np.unique(np.append(0, np.exp(-bands.y)))
    count, intrinsic = len(strikes), np.maximum(1 - strikes, 0)
    slopes = np.diff(np.eye(count), axis=0) / np.diff(strikes)[:, None]
    shape = np.vstack([-np.diff(slopes, axis=0), slopes[-1]])
    rows = np.vstack([np.kron(np.eye(2), shape), np.kron([1, -1], np.eye(count))])
    bounds = np.tile(np.column_stack([intrinsic, np.ones(count)]), (2, 1))
    places = strikes.searchsorted(np.exp(-bands.y))
    allowed = np.column_stack([bands.low, bands.high]) + intrinsic[places, None]
    bounds[places + count * (bands.maturity > 1)] = allowed
    return linprog(np.zeros(2 * count), rows, np.zeros(len(rows)), bounds=bounds).success


@settings(max_examples=60)
@given(st.integers(0, 10**6), st.sampled_from([0.02, 0.1, 0.3]))
def test_quotes_are_listed_just_when_they_have_an_arbitrage(seed, noise):
    generator, maturity = np.random.default_rng(seed), np.repeat([1, 1.2], 6)
    y = np.tile(np.linspace(-0.3, 0.3, 6), 2) + generator.uniform(-0.04, 0.04, 12)
    volatility = 0.25 * np.exp(noise * generator.standard_normal(12))
    middle = time_value_of(y, volatility * maturity**0.5) * np.exp(-y)
    bands = Bands(maturity, y, volatility, 0.98 * middle, middle, 1.02 * middle, np.ones(12))
    listed = unreachable(bands, np.arange(12))
    assert has_a_surface(bands) == (not listed)
    assert has_a_surface(bands.select(np.setdiff1d(np.arange(12), list(listed))))
