"""Barriers and contracts with dates in a report."""

import dataclasses

import numpy as np
import pandas as pd
import pytest

import tdgf_app
from tdgf_app import BlackScholes, ReferencePricer, risk
from tdgf_app.risks.scenarios import GREEKS
from tests.books import EXOTICS, NOTE, STILL, notes_book, refitted_gains
from tests.dated import HESTON
from tests.support import CRUDE_BARRIER

FEW = {"spot": 100, "spot_moves": [-0.15, 0, 0.1], "volatility_moves": [-0.1, 0]}
BARRIERS = {
    "down-and-out call": {"kind": "call", "strike": 100, "barrier": 90, "knock": "out"},
    "up-and-out call": {"kind": "call", "strike": 95, "barrier": 130, "knock": "out", "rebate": 2},
    "down-and-in put": {"kind": "put", "strike": 100, "barrier": 80, "knock": "in", "rebate": 1},
    "one-touch": {"kind": "one_touch", "strike": None, "barrier": 115},
}


def exact_figures(price):
    """From a function of the spot, the days that have passed, and changes of the model."""
    return {
        "value": price(),
        "delta": (price(100.1) - price(99.9)) / 0.2,
        "gamma": (price(100.5) + price(99.5) - 2 * price()) / 0.25,
        "vega": (price(volatility=0.251) - price(volatility=0.249)) * 5,
        "theta": price(days=1) - price(),
        "rho": (price(rate=0.041) - price(rate=0.039)) * 5,
    }


def check(report, right, sizes, share):
    """Each figure is right within four standard errors, which are a small `share` of its size."""
    for name, value in right.items():
        error = report.totals["standard_error" if name == "value" else f"{name}_standard_error"]
        assert report.totals[name] == pytest.approx(value, abs=4 * error + 1e-3 * abs(value)), name
        assert error < share * abs(sizes[name]), name


@pytest.mark.parametrize("name", BARRIERS)
def test_barriers_have_the_figures_of_their_formula(flat, name):
    terms = BARRIERS[name]

    def price(spot=100, days=0, **changes):
        side = "up_barrier" if terms["barrier"] > 100 else "down_barrier"
        pricer = ReferencePricer(dataclasses.replace(flat.model, **changes), side)
        return float(pricer.price(spot, maturity=0.75 - days / 365, **terms))

    report = risk(flat, pd.DataFrame([terms | {"maturity": 0.75, "quantity": 1}]), **FEW)
    call = risk(flat, {"kind": ["call"], "strike": 100, "maturity": 0.75, "quantity": 1}, spot=100)
    unit = 0.05 if name == "one-touch" else 1
    check(report, exact_figures(price), {x: unit * call.totals[x] for x in GREEKS}, 0.3)
    for (spot, shift), gain in report.ladder.stack().items():
        right = price(100 * (1 + spot), volatility=0.25 + shift) - price()
        noise = 4 * report.ladder_standard_error.loc[spot, shift]
        assert gain == pytest.approx(right, abs=noise + 2e-3)


def test_a_bridge_is_extrapolated_where_the_volatility_moves_with_the_spot():
    """The prices are those of QuantLib's FdHestonBarrierEngine, on 200 × 300 × 80 points."""
    book = {"kind": "call", "strike": 100, "maturity": 1, "barrier": [90, 120], "quantity": 1}
    found = risk(ReferencePricer(HESTON), book, spot=100, **STILL).positions
    assert ((found["value"] - [7.046, 3.987]).abs() < 2 * found["standard_error"]).all()
    assert found["standard_error"].max() < 0.04


def test_a_forward_start_has_its_vega_between_its_dates(flat):
    def price(spot=100, days=0, **changes):
        model = dataclasses.replace(flat.model, **changes)
        share = spot * np.exp(-model.dividend_yield * (92 - days) / 365)
        return float(ReferencePricer(model).price(share, share, 0.75 - 92 / 365))

    book = {"product": ["forward_start"], "start": 92 / 365, "maturity": 0.75, "quantity": 1}
    report = risk(flat, book | {"kind": "call"}, **FEW)
    right = exact_figures(price)
    check(report, {name: right[name] for name in ("value", "delta", "vega", "rho")}, right, 0.05)
    assert abs(report.totals["theta"]) < 2e-3  # A plain call would lose 0.02.
    shares = np.array([0, 0, -92 / 365, 0, 0.75, 0, 0, 0]) / (0.75 - 92 / 365)
    assert report.vega_by_expiry.to_numpy() == pytest.approx(shares * right["vega"], abs=0.005)
    assert report.vega_by_expiry.sum() == pytest.approx(report.totals["vega"])


def test_a_bermudan_is_exercised_as_each_scenario_asks(flat):
    contract = tdgf_app.Bermudan(strike=110, times=[0.25, 0.5, 0.75, 1], kind="put")
    book = {"product": ["bermudan"], "kind": "put", "strike": 110, "observations": 4}
    ladder = risk(flat, book | {"maturity": 1, "quantity": 1}, **FEW).ladder
    today = tdgf_app.value(contract, flat.model, 100).price
    for (spot, shift), gain in ladder.stack().items():
        model = dataclasses.replace(flat.model, volatility=0.25 + shift)
        assert gain == pytest.approx(
            tdgf_app.value(contract, model, 100 + 100 * spot).price - today, abs=0.02
        )


def test_a_put_that_is_simulated_moves_as_the_listed_one(index):
    book = {"product": ["vanilla", "asian"], "observations": [None, 1], "quantity": [1, -1]}
    report = risk(index, book | {"kind": "put", "strike": 90, "maturity": 0.4}, **FEW)
    for name in GREEKS:
        assert abs(report.totals[name]) < 0.01 * abs(report.positions[name][0]), name
    assert report.ladder.abs().max().max() < 0.01
    assert report.vega_by_expiry.abs().max() < 1e-3


def test_the_gains_are_near_those_of_a_new_fit():
    found, right = refitted_gains(EXOTICS[:2], [(-0.1, 0), (0, 0.05)])
    assert found.to_numpy() == pytest.approx(right.to_numpy(), rel=0.06)


def test_equal_contracts_cancel_with_their_errors_and_like_ones_nearly(flat):
    note = {"product": "autocallable", "observations": 4, "maturity": 1, **NOTE}
    coupons = [0.02, 0.02, 0.02, 0.021]
    rows = {"coupon": coupons, "quantity": [3, -3, 1, -1], "desk": ["A", "A", "B", "B"]}
    report = risk(flat, note | rows, **FEW)
    assert report.groups.loc["A"].drop("status").abs().max() < 1e-12
    alone = risk(flat, note | {"quantity": [1]}, **FEW)
    assert report.positions["value"][2] == pytest.approx(alone.totals["value"])
    assert 0 < report.totals["vega_standard_error"] < 0.1 * alone.totals["vega_standard_error"]
    assert report.vega_by_expiry.sum() == pytest.approx(report.totals["vega"])


def test_notes_that_share_their_days_move_as_each_does_alone(flat):
    book = notes_book(3).assign(maturity=[1, 0.5, 0.75], rate=[None, None, 0.1], knock_in_level=0.9)
    together = risk(flat, book, group_by="maturity", **FEW).groups
    for row, found in enumerate(together.itertuples()):
        terms = book.iloc[row]
        times = terms["maturity"] * np.arange(1, 5) / 4
        note = tdgf_app.Autocallable(times=times, **terms[[*NOTE]])
        market = tdgf_app.Market(rate=0.1 if row == 2 else 0.04, dividend_yield=0.01)
        right = tdgf_app.value(note, flat.model, 100, market).greeks()
        assert found.delta / -1000 == pytest.approx(right["delta"], abs=0.02)
        assert found.vega / -10 == pytest.approx(right["vega"], rel=0.06)


def test_the_standard_errors_are_as_large_as_the_noise():
    pricer = ReferencePricer(BlackScholes(volatility=0.25))
    book = notes_book(2).assign(watch="expiry", quantity=[2, -1])
    runs = pd.DataFrame([risk(pricer, book, **FEW, seed=seed).totals for seed in range(12)])
    for name in ("value", "delta", "vega", "rho"):
        reported = runs["standard_error" if name == "value" else f"{name}_standard_error"].mean()
        assert 0.5 < reported / runs[name].std() < 2.2, name


def test_a_barrier_that_was_hit_stays_so(flat):
    rows = {"knock": ["down-and-out", "down-and-in", "out"], "maturity": [0.5, 0.5, 0]}
    book = rows | {"kind": "call", "strike": 90, "barrier": [101, 101, 95], "quantity": 1}
    report = risk(flat, book, **FEW)
    found = report.positions
    assert found["value"].tolist() == pytest.approx([0, flat.price(100, 90, 0.5), 10], abs=2e-3)
    assert found["status"].tolist() == ["ok; the spot is past its barrier"] * 2 + ["ok"]
    plain = flat.price(110, 90, 0.5) - flat.price(100, 90, 0.5)
    assert report.ladder.loc[0.1, 0] == pytest.approx(plain + 10, abs=5e-3)


def test_a_barriers_own_pricer_gives_its_value(trained):
    pricer = tdgf_app.load(trained(*CRUDE_BARRIER))
    book = {"kind": "call", "strike": 100, "maturity": 0.5, "barrier": [90, 120], "quantity": 1}
    own, other = risk(pricer, book, **FEW).positions.itertuples()
    assert own.value == pytest.approx(pricer.price(100, 100, 0.5, barrier=90))
    assert own.model_delta == pytest.approx(pricer.greeks(100, 100, 0.5, barrier=90)["delta"], 1e-4)
    assert own.standard_error == 0 < other.standard_error
