"""The figures of listed options and of the underlying, and how they add up."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm

import tdgf_app
from tdgf_app import TdgfWarning, calibrate, risk
from tdgf_app.market.time_value import deviation_from, time_value_of
from tdgf_app.risks.scenarios import GREEKS
from tests.books import listed_book
from tests.market import american_chains
from tests.markets import discounts, forwards
from tests.support import DATA
from tests.surfaces import INDEX, quotes_of


def black(book, volatility, spot=0.0, shift=0.0, days=0, rate=0.0):
    """Each position's value on the made-up chains' rates, which are held."""
    held = book["maturity"]
    left = held - days / 365
    forward = 100 * (1 + spot) * (forwards(held) / 100) ** (left / held) * np.exp(rate * left)
    deviation = np.maximum(volatility + shift, 1e-9) * left**0.5
    sign = np.where(book["kind"].str.endswith("call"), 1, -1)
    lower = np.log(forward / book["strike"]) / deviation - deviation / 2
    chance = norm.cdf(sign * lower)
    plain = sign * (forward * norm.cdf(sign * (lower + deviation)) - book["strike"] * chance)
    price = np.where(book["kind"].str.startswith("digital"), chance, plain)
    discount = discounts(held) ** (left / held) * np.exp(-rate * left)
    return book["quantity"] * book["multiplier"] * discount * price


@pytest.mark.filterwarnings("ignore:.* ended on a bound", "ignore:the quotes do not determine")
@pytest.mark.parametrize("model", ["local_volatility", "rough_bergomi"])
@pytest.mark.parametrize("prefix", ["", "digital_"])
def test_a_flat_market_has_the_figures_of_black_and_scholes(model, prefix):
    book = listed_book(300).assign(kind=lambda x: prefix + x["kind"])
    quotes = quotes_of(lambda t, x: 0.25 + 0 * x, np.unique(book["maturity"])[::3], noise=0)
    book = book[book["maturity"].isin(quotes["maturity"])].reset_index(drop=True)
    report = risk(
        calibrate(model, quotes, quoted="price", leverage=model != "local_volatility"), book
    )

    def gain(**move):
        return black(book, 0.25, **move) - black(book, 0.25)

    right = {
        "value": black(book, 0.25),
        "delta": (gain(spot=1e-4) - gain(spot=-1e-4)) / 0.02,
        "gamma": (gain(spot=1e-4) + gain(spot=-1e-4)) / 1e-4,
        "vega": gain(shift=1e-6) * 1e4,
        "theta": gain(days=1),
        "rho": gain(rate=1e-6) * 1e4,
    }
    for name, values in (right | {"model_delta": right["delta"]}).items():
        assert (report.positions[name] - values).abs().sum() < 0.01 * values.abs().sum(), name
    assert report.ladder.shape == (11, 5)
    for (spot, shift), found in report.ladder.stack().items():
        gains = gain(spot=spot, shift=shift)
        assert found == pytest.approx(gains.sum(), abs=0.01 * gains.abs().sum())


def test_under_a_skew_each_strike_keeps_its_volatility(index):
    quotes = index.quotes.query("kind == 'put'").reset_index(drop=True)
    book = quotes[["kind", "strike", "maturity"]].assign(quantity=1, multiplier=1)
    report = risk(index, book)
    found, marks = report.positions, quotes["network"]
    assert found["value"].between(quotes["bid"], quotes["ask"]).mean() > 0.97
    assert found["implied_volatility"].to_numpy() == pytest.approx(marks)
    right = black(book, marks, -0.1, 0.05) - black(book, marks)
    assert report.ladder.loc[-0.1, 0.05] == pytest.approx(right.sum())
    delta = (black(book, marks, 1e-6) - black(book, marks, -1e-6)) / 2e-4
    assert found["delta"].to_numpy() == pytest.approx(delta, rel=1e-4)
    own = index.pricer.greeks(100, book["strike"], book["maturity"], "put")
    assert found["model_delta"].to_numpy() == pytest.approx(own["delta"], abs=1e-6)
    assert (found["model_delta"] > found["delta"]).all()


def test_a_digital_moves_as_a_narrow_spread_does(index):
    rows = {"kind": ["digital_put", "put", "put"], "strike": [90, 90.005, 89.995]}
    report = risk(index, rows | {"maturity": 0.5, "quantity": [1, -100, 100]})
    digital = report.positions.iloc[0]
    for name in GREEKS:
        assert abs(report.totals[name]) < 2e-3 * abs(digital[name]), name
    assert report.ladder.abs().max().max() < 1e-4


@settings(max_examples=12)
@given(st.integers(2, 60))
def test_the_parts_add_up_and_opposites_cancel(index, size):
    book = listed_book(size)
    book.loc[0, ["kind", "strike", "maturity"]] = "stock", np.nan, np.nan
    report = risk(index, book)
    assert report.vega_by_expiry.sum() == pytest.approx(report.totals["vega"], abs=1e-9)
    both = risk(index, pd.concat([book, book.assign(quantity=-book["quantity"])]))
    for name in GREEKS:
        assert report.groups[name].sum() == pytest.approx(report.totals[name], abs=1e-9)
        assert report.positions[name].sum() == pytest.approx(report.totals[name], abs=1e-9)
        assert both.totals[name] == pytest.approx(0, abs=1e-7)
    assert both.ladder.abs().max().max() < 1e-7


def test_a_bucket_takes_the_expiries_up_to_its_label(index):
    days = np.array([7, 8, 31, 200, 731])
    report = risk(index, {"kind": "call", "strike": 100, "maturity": days / 365, "quantity": 1})
    week, *month, year, two_years = report.positions["vega"]
    right = [week, sum(month), 0, 0, year, two_years, 0, 0]
    assert report.vega_by_expiry.tolist() == pytest.approx(right)


def test_the_ladder_agrees_with_the_greeks_for_small_moves(index):
    book = listed_book(200)
    book.loc[0, ["kind", "strike", "maturity"]] = "stock", np.nan, np.nan
    report = risk(index, book, spot_moves=[-1e-3, 0, 1e-3], volatility_moves=[0, 1e-5])
    lower, _, higher = report.ladder[0]
    assert (higher - lower) / 0.2 == pytest.approx(report.totals["delta"], rel=1e-3)
    assert (higher + lower) / 0.01 == pytest.approx(report.totals["gamma"], rel=1e-2)
    assert 1e3 * report.ladder.loc[0, 1e-5] == pytest.approx(report.totals["vega"], rel=1e-3)


def test_a_volatility_is_floored_at_zero():
    pricer = tdgf_app.ReferencePricer(tdgf_app.BlackScholes(volatility=0.07, rate=0))
    report = risk(pricer, {"kind": "call", "strike": [99], "maturity": 1, "quantity": 1}, spot=100)
    assert report.ladder.loc[0, -0.1] == pytest.approx(1 - report.totals["value"])
    assert "of 1 of the positions would fall under zero" in report.notes[-1]
    book = {"kind": "call", "strike": [99], "maturity": 1, "quantity": 1}
    assert not any(
        "zero" in x for x in risk(pricer, book, spot=100, volatility_moves=[-0.06]).notes
    )


def test_options_that_expire_by_tomorrow(flat):
    book = {"kind": ["call", "put", "call"], "strike": [100, 105, 99], "quantity": 1}
    found = risk(flat, book | {"maturity": [0, 0, 0.5 / 365]}, spot=100).positions
    assert found["value"][:2].tolist() == pytest.approx([0, 5], abs=1e-9)
    assert (found.loc[1, "delta"], *found["gamma"][:2]) == pytest.approx((-1, 0, 0))
    assert found.loc[2, "theta"] == pytest.approx(1 - found.loc[2, "value"])


def test_a_network_is_moved_beyond_what_it_can_tell(default_pricer):
    """The short put is worth less than the network's error, until the spot falls."""
    book = {"kind": "put", "strike": [85, 100, 100], "maturity": [0.01, 0.5, 3], "quantity": 1}
    with pytest.warns(TdgfWarning, match="incomplete: 1 of 3 rows.*beyond the trained"):
        report = risk(default_pricer, book, spot=100)
    short, long, _ = report.positions.itertuples()
    assert long.value == pytest.approx(default_pricer.price(100, 100, 0.5, "put"))
    alone = risk(default_pricer, pd.DataFrame(book)[:1], spot=100).ladder
    assert short.value < 1e-3
    assert 5 < alone.loc[-0.2, 0] < 5.2


def test_american_options_on_a_stock_with_cash_dividends():
    stock = american_chains.Stock(0.045, dividends=american_chains.quarterly(2.0, 20))
    quotes = american_chains.chain(stock)[american_chains.QUOTED]
    fit = calibrate("local_volatility", quotes, dividends=stock.dated_dividends)
    book = quotes[["kind", "strike", "maturity"]].assign(quantity=1)
    found = risk(fit.pricer, book, volatility_moves=[0]).positions
    is_inside = found["value"].between(quotes["bid"], quotes["ask"])
    assert is_inside[fit.chain.quotes["used"]].mean() == fit.inside_spread == 1
    # The others lie in the money, where early exercise is worth up to 8.
    european = risk(fit, book, exercise="european", volatility_moves=[0]).positions
    misses = [(x["value"] - quotes["bid"]).abs().max() for x in (found, european)]
    assert misses[0] < 0.03 * misses[1]


@pytest.mark.filterwarnings("ignore:.* quotes are left out")
def test_early_exercise_follows_the_fits_curves():
    """With the dividends late, a put is exercised less than their mean yield would make it."""
    stock = american_chains.Stock(0.05, dividends=((300, 6.0), (660, 6.0)))
    quotes = american_chains.chain(stock)[american_chains.QUOTED]
    curve = [
        [days / 365, 0.0 if days < 300 else 10.95 / days * (1 + (days > 660))]
        for days in stock.days
    ]
    fit = calibrate(
        "local_volatility", quotes, rate=0.05, dividend_yield=curve, exercise="american"
    )
    used = fit.chain.quotes["used"]
    book = quotes[["kind", "strike", "maturity"]].assign(quantity=1)[used]
    values = (risk(fit, book, exercise=x).positions["value"] for x in ("american", "european"))
    assert np.subtract(*values).to_numpy() == pytest.approx(
        fit.chain.premiums[used], rel=0.02, abs=1e-3
    )


def test_an_old_american_pricer_has_no_european_options():
    pricer = tdgf_app.load(DATA / "format_1" / "american.pt")
    book = {"kind": "put", "strike": 110, "maturity": 0.5, "exercise": ["A", "E"], "quantity": 1}
    with pytest.warns(TdgfWarning, match="line 3: this American pricer is too old"):
        report = risk(pricer, book, spot=100)
    assert report.totals["value"] == pytest.approx(pricer.price(100, 110, 0.5, "put"))


def test_american_figures_are_those_of_a_finer_method(flat):
    def price(spot=100, maturity=1, **changes):
        model = tdgf_app.BlackScholes(**vars(flat.model) | changes)
        return tdgf_app.ReferencePricer(model, "american_put").price(spot, strikes, maturity, "put")

    strikes = np.array([90, 110, 180])
    book = {"kind": "put", "strike": strikes, "maturity": 1, "quantity": 1, "exercise": "american"}
    report = risk(flat, book, spot=100)
    right = {
        "value": price(),
        "delta": (price(101) - price(99)) / 2,
        "gamma": (price(102) + price(98) - 2 * price()) / 4,
        "vega": (price(volatility=0.26) - price(volatility=0.24)) / 2,
        "theta": (price(maturity=360 / 365) - price(maturity=370 / 365)) / 10,
        "rho": (price(rate=0.045) - price(rate=0.035)),
    }
    for name, values in right.items():
        assert report.positions[name].to_numpy() == pytest.approx(values, rel=0.03, abs=2e-4), name
    gain = price(80, volatility=0.3) - price()
    assert report.ladder.loc[-0.2, 0.05] == pytest.approx(gain.sum(), rel=1e-3)


@given(st.floats(-12, 12), st.floats(-14, 2.3))
def test_a_time_value_gives_its_deviation_back(score, logarithm):
    deviation = np.exp(np.array([logarithm]))
    y = (score * deviation).clip(-20, 20)
    assert deviation_from(y, time_value_of(y, deviation)) == pytest.approx(deviation, rel=1e-6)
    assert np.isnan(
        deviation_from(y, np.array([0, -1, np.nan, 1.000001 * min(np.exp(y[0]), 1)]))
    ).all()


def test_the_fit_of_an_index_is_marked_inside_its_spreads():
    quotes = quotes_of(INDEX)
    fit = calibrate("local_volatility", quotes, quoted="price")
    found = risk(fit, quotes[["kind", "strike", "maturity"]].assign(quantity=1)).positions
    assert found["value"].between(quotes["bid"], quotes["ask"]).mean() == fit.inside_spread
