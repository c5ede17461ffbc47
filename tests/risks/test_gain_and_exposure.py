"""The gain since an earlier fit, and the exposure."""

import numpy as np
import pandas as pd
import pytest

import tdgf_app
from tdgf_app import InputError, Market, calibrate, risk
from tdgf_app.market.time_value import time_value_of
from tests.books import STILL, listed_book
from tests.surfaces import INDEX, quotes_of

EXPIRIES = pd.to_datetime(["2027-02-19", "2027-04-16", "2027-12-17"])
BOOK = {
    "kind": ["put", "call", "digital_call", "stock"],
    "strike": [95, 105, 100, None],
    "expiry": [*EXPIRIES, None],
    "quantity": [30, 20, 100, 4],
}


def fit_on(date, spot=100, shift=0.0, rate=0.03, dividends=()):
    """Each strike has its own volatility, whatever the day and the spot are."""
    years = ((EXPIRIES - pd.Timestamp(date)).days / 365).to_numpy().repeat(30)
    strikes = 100 * np.exp(np.tile(np.linspace(-0.5, 0.3, 30), 3) * np.repeat([0.3, 0.5, 1], 30))
    coming = [((pd.Timestamp(x) - pd.Timestamp(date)).days / 365, y) for x, y in dividends]
    market = Market(rate=rate, dividends=coming)
    y = np.log(market.forward(years, spot) / strikes)
    deviations = (0.2 + shift - 0.2 * np.log(strikes / 100)) * years**0.5
    prices = strikes * market.discount(years) * time_value_of(y, deviations)
    quotes = {
        "expiry": EXPIRIES.repeat(30),
        "strike": strikes,
        "kind": np.where(y > 0, "put", "call"),
    }
    quotes |= {"bid": 0.9995 * prices, "ask": 1.0005 * prices}
    given = {"rate": rate, "dividends": list(dividends) or None, "dividend_yield": 0}
    return calibrate("local_volatility", quotes, spot=spot, valuation_date=date, **given)


@pytest.fixture(scope="module")
def yesterday():
    return fit_on("2027-01-14")


@pytest.mark.parametrize(
    ("today", "causes"),
    [
        ({"date": "2027-01-18"}, ["theta"]),
        ({"date": "2027-01-14", "spot": 99}, ["delta", "gamma"]),
        ({"date": "2027-01-14", "shift": 0.01}, ["vega"]),
        ({"date": "2027-01-14", "rate": 0.035}, ["rates"]),
    ],
)
def test_each_move_alone_has_its_own_cause(yesterday, today, causes):
    report, before = (risk(x, BOOK, since=yesterday, **STILL) for x in (fit_on(**today), yesterday))
    gain = report.totals["value"] - before.totals["value"]
    assert report.gain["gain"] == pytest.approx(gain)
    assert report.gain[causes].sum() == pytest.approx(gain, rel=0.04)
    assert report.gain.drop(["gain", *causes]).abs().max() < 0.04 * abs(gain)
    assert before.gain.abs().max() < 1e-9


def test_all_moves_together_with_dividends_and_every_product():
    dividends = [("2027-02-10", 1.5)]
    fits = (
        fit_on("2027-01-14", dividends=dividends),
        fit_on("2027-01-15", 101, -0.004, 0.031, dividends),
    )
    others = [
        {"kind": "put", "strike": 105, "exercise": "american", "expiry": EXPIRIES[1]},
        {"product": "asian", "kind": "call", "strike": 100, "times": "2027-02-19;2027-04-16"},
    ]
    book = pd.concat([pd.DataFrame(BOOK), pd.DataFrame(others).assign(quantity=10)])
    before, report = risk(fits[0], book, **STILL), risk(fits[1], book, since=fits[0], **STILL)
    gains = report.positions.filter(like="gain")
    right = report.positions["value"] - before.positions["value"]
    assert gains["gain"][:-1].to_numpy() == pytest.approx(right[:-1], abs=1e-4)
    assert gains["gain"].iloc[-1] == pytest.approx(
        right.iloc[-1], abs=4 * report.gain["standard_error"]
    )
    assert gains.drop(columns="gain").sum(axis=1).to_numpy() == pytest.approx(gains["gain"])
    assert (gains["gain_by_rest"].abs() < 0.03 * gains["gain"].abs()).all()
    assert gains["gain_by_theta"].to_numpy() == pytest.approx(before.positions["theta"], abs=0.01)
    assert gains.sum().to_numpy() == pytest.approx(report.gain[:-1].to_numpy())


@pytest.mark.parametrize("knock", ["down-and-out", "out"])
def test_a_barrier_that_is_hit_loses_its_value(yesterday, knock):
    book = {
        "kind": ["call"],
        "strike": 95,
        "barrier": 97,
        "knock": knock,
        "maturity": 0.2,
        "quantity": 1,
    }
    before = risk(yesterday, book | {"maturity": 0.2 + 1 / 365}, **STILL).totals["value"]
    report = risk(fit_on("2027-01-15", 96), book, since=yesterday, **STILL)
    assert (report.totals["value"], report.gain["gain"]) == pytest.approx((0, -before), abs=0.03)
    assert before > 3


def test_the_earlier_fit_must_be_one(yesterday, flat, index):
    for since, reason in (
        (fit_on("2027-01-15"), "must be from the 31 days"),
        (flat, "knows its spot"),
    ):
        with pytest.raises(InputError, match=reason):
            risk(yesterday, BOOK, since=since)
    undated = risk(index, listed_book(5), since=index, **STILL)
    assert any("over one day, since a fit has no date" in note for note in undated.notes)


def test_a_gain_between_a_date_and_a_time_says_which_close_it_takes(yesterday):
    for date, is_said in (("2027-01-15 10:00", True), ("2027-01-15", False)):
        notes = risk(
            fit_on("2027-01-15"), BOOK, since=yesterday, valuation_date=date, **STILL
        ).notes
        (gain,) = (note for note in notes if note.startswith("The gain"))
        assert gain.endswith("counts as the close, at 16:00") == is_said


def test_the_exposure_of_a_put_is_that_of_its_formula(trained):
    overrides = (
        "model=black_scholes",
        "model.volatility=0.25",
        "model.rate=0.04",
        "experiment=quick",
    )
    pricer = tdgf_app.load(trained(*overrides))
    book = {"kind": ["put", "stock"], "strike": [100, None], "maturity": [1, None], "quantity": 2}
    report = risk(pricer, book, spot=100, **STILL)
    profile, years = report.exposure, report.exposure.index.to_numpy()
    today = report.positions["value"][0]
    assert profile["expected"].to_numpy() == pytest.approx(today * np.exp(0.04 * years), rel=0.02)
    spots = 100 * np.exp((0.04 - 0.25**2 / 2) * years - 1.645 * 0.25 * years**0.5)
    right = 2 * tdgf_app.ReferencePricer(pricer.model).price(spots, 100, 1 - years, "put")
    assert profile["quantile_95"].to_numpy() == pytest.approx(right, rel=0.03)
    assert "The exposure covers 1 of 2 positions" in report.notes[-1]
    grown = risk(pricer, book, spot=100, rate=0.15, **STILL).exposure["mean_value"]
    assert grown.iloc[-1] / grown.iloc[0] == pytest.approx(np.exp(0.15), rel=0.02)
    short = risk(pricer, book | {"quantity": -2}, spot=100, **STILL).exposure
    assert short["expected"].max() == 0
    assert short["mean_value"].to_numpy() == pytest.approx(-profile["expected"])


@pytest.mark.filterwarnings("ignore:.* ended on a bound", "ignore:the quotes do not determine")
def test_a_leveraged_fit_has_the_exposure_of_its_model(index, monkeypatch):
    fit = calibrate("rough_bergomi", quotes_of(INDEX, strikes=9), quoted="price", leverage=True)
    book = listed_book(40, longest=0.3).assign(quantity=1)
    report = risk(fit, book, **STILL)
    values, profile = report.positions["value"], report.exposure
    still_held = [values[book["maturity"] >= years].sum() for years in profile.index]
    assert profile["mean_value"].to_numpy() == pytest.approx(still_held, abs=0.01 * values.sum())
    monkeypatch.setattr("tdgf_app.risks.exposure.MOST_PRICES", 1)
    fewer = risk(fit, book, **STILL).exposure
    assert 0 < (fewer - profile).abs().max().max() < 0.02 * values.sum()
    alone = risk(index, book, **STILL)
    assert alone.exposure is None
    assert "has no network" in alone.notes[-1]
