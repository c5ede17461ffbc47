import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import torch
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st

import tdgf_app
from tdgf_app import BlackScholes, ReferencePricer
from tdgf_app.cli.main import main
from tdgf_app.engines.base import Engine, Estimate
from tdgf_app.pricing.pricer import engine_of
from tdgf_app.pricing.request import options_of
from tdgf_app.pricing.valuation import value
from tdgf_app.reports.accuracy import ReferencePrices
from tdgf_app.reports.exercise_boundary import exercise_boundary
from tests.peers import american_prices, exact_american
from tests.support import (
    CRUDE,
    CRUDE_TWIN,
    HESTON_KEYS,
    UNCHECKED,
    heston,
    overrides_of,
    published_errors,
    published_sets,
    train,
)

(IKONEN_TOIVANEN,) = published_sets("heston", "american")
PUT, CALL = (("option=american_put", *UNCHECKED), ("option=american_call", *UNCHECKED))
BLACK_SCHOLES = ("model=black_scholes", "european=quick")
SPOTS = np.array([0.4, 0.7, 0.85, 1.0, 1.2])


@pytest.fixture
def black_scholes(trained):
    return trained(*PUT, *BLACK_SCHOLES, "model.dividend_yield=0.07")


def test_the_published_puts(trained):
    case = overrides_of(IKONEN_TOIVANEN.iloc[0], "rate")
    case += ["option.maturity=0.25", "european=quick"]
    pricer = tdgf_app.load(trained(*PUT, *case))
    assert published_errors(pricer, IKONEN_TOIVANEN).max() < 1e-5
    rows = IKONEN_TOIVANEN[1:3]
    found, exact = pricer.verify(rows["spot"] / 10, 1, 0.25, "put", paths=400), rows["price"] / 10
    assert (found["lower"] < exact).all()
    assert (exact < found["upper"]).all()
    assert (found["upper"] - found["lower"]).max() < 3e-4


@pytest.mark.parametrize(
    ("model", "spot", "maturity", "exact", "most"),
    [
        # QuantLib's finite differences. The boundary lies above the forward's money.
        (heston(0.04, 1, 0.04, 2, -0.7, rate=0.05), 95, 1, 5.498, 0.2),
        # The same. The spot lies under the lower of two boundaries.
        (heston(0.01, 1, 0.01, 0.3, -0.5, rate=-0.02, dividend_yield=-0.04), 47, 3, 53.326, 0.06),
    ],
)
def test_longstaff_schwartz_covers_its_bias(model, spot, maturity, exact, most):
    request = options_of(model, "put", None, spot=spot, strike=100, maturity=maturity)
    price, uncertainty = value(engine_of(ReferencePricer(model, "american_put")), request)
    assert abs(price - exact) < uncertainty < most


def test_longstaff_schwartz_knows_its_own_uncertainty():
    rows = IKONEN_TOIVANEN
    model = tdgf_app.Heston(**rows.iloc[0][[*HESTON_KEYS, "rate"]])
    reference = ReferencePricer(model, "american_put")
    uncertainty = reference.uncertainty(rows["spot"], 10, 0.25, "put") / 10
    assert (published_errors(reference, rows) <= uncertainty).all()
    assert uncertainty.max() < 1e-3


@pytest.mark.parametrize(("rate", "dividends"), [(0.05, 0), (0.03, 0.07), (-0.01, -0.04)])
def test_the_tree_agrees_with_finite_differences(rate, dividends):
    model = tdgf_app.BlackScholes(rate=rate, dividend_yield=dividends)
    found = ReferencePricer(model, "american_put").price(SPOTS, 1, 1, "put")
    assert found == pytest.approx(american_prices(model, SPOTS, 365), abs=2e-5)


def test_dividends_above_the_rate(black_scholes):
    pricer = tdgf_app.load(black_scholes)
    exact = american_prices(pricer.model, SPOTS, 200)
    assert pricer.price(SPOTS, 1, 200 / 365, "put") == pytest.approx(exact, abs=1e-4)


def test_greeks_and_implied_volatility(black_scholes):
    pricer, spots = tdgf_app.load(black_scholes), np.array([0.85, 1.0, 1.2])

    def tree(spots, volatility=0.25):
        model = tdgf_app.BlackScholes(volatility=volatility, dividend_yield=0.07)
        return ReferencePricer(model, "american_put").price(spots, 1, 0.8, "put")

    found = pricer.greeks(spots, 1, 0.8, "put")
    assert found["delta"] == pytest.approx(
        (tree(spots + 0.01) - tree(spots - 0.01)) / 0.02, abs=2e-3
    )
    assert found["vega"] == pytest.approx((tree(spots, 0.26) - tree(spots, 0.24)) / 0.02, rel=0.02)
    assert pricer.implied_volatility(spots, 1, 0.8, "put") == pytest.approx(0.25, abs=5e-4)
    with pytest.warns(tdgf_app.TdgfWarning, match="exercise value"):
        assert np.isnan(pricer.implied_volatility(0.3, 1, 0.8, "put"))


def test_twenty_factors(trained, default_pricer):
    pricer = tdgf_app.load(trained(*PUT, "model.rate=0.05"))
    spots, maturities = np.linspace(0.3, 1.6, 66), [[0.05], [0.4], [1.0]]
    prices = pricer.price(spots, 1, maturities, "put")
    assert (prices >= 1 - spots - 1e-14).all()
    european = ReferencePricer(pricer.model, tolerance=1e-8).price(spots, 1, maturities, "put")
    assert (prices > european - 3e-6).all()
    assert (prices > default_pricer.price(spots, 1, maturities, "put", rate=0.05) - 3e-6).all()
    reference = ReferencePricer(pricer.model, "american_put")
    arguments = ([0.95, 1, 1.1], 1, 1, "put")
    gaps = np.abs(pricer.price(*arguments) - reference.price(*arguments))
    assert (gaps < reference.uncertainty(*arguments) + 1e-4).all()


def test_without_dividends_a_call_is_european(trained):
    run = trained(
        "option=american_call",
        "model=heston",
        "model.rate=0.05",
        *CRUDE,
        *CRUDE_TWIN,
        "reference.enabled=false",
    )
    pricer, twin = tdgf_app.load(run), tdgf_app.load(run / "european")
    arguments = (SPOTS, 1, [[0.1], [1]])
    assert pricer.price(*arguments) == pytest.approx(twin.price(*arguments), abs=1e-14)


def test_heston_calls_and_their_reference(trained):
    keys = ("model=heston", "model.rho=-0.5", "model.rate=0.02", "model.dividend_yield=0.07")
    pricer, spots = (
        tdgf_app.load(trained(*CALL, *keys, "european=quick")),
        np.array([0.9, 1, 1.15, 2]),
    )
    exact = american_prices(pricer.model, spots, 365, 150, "call")
    assert pricer.price(spots, 1, 1) == pytest.approx(exact, abs=1e-4)
    found = pricer.verify(spots[1:3], 1, 1, paths=200)
    assert (found["lower"] - 2e-5 < exact[1:3]).all()
    assert (exact[1:3] < found["upper"] + 2e-5).all()
    assert (found["upper"] - found["lower"]).max() < 5e-4
    request = options_of(pricer.model, "call", None, spot=spots, strike=1, maturity=1)
    reference = engine_of(ReferencePricer(pricer.model, "american_call", paths=10_000))
    price, uncertainty = (x.numpy() for x in value(reference, request))
    assert (np.abs(price - exact) < uncertainty).all()
    assert uncertainty.max() < 4e-3
    with pytest.raises(tdgf_app.InputError, match="kind must be 'call'"):
        pricer.price(1, 1, 1, "put")


def test_a_reference_that_errs_low_proves_no_error_in_a_right_price():
    """A fit to the DAX. With such a vol-of-vol, the reference's rule of exercise is a poor one."""

    class FiniteDifferences(Engine):
        def estimate(self, tau, y, state):
            calls = torch.tensor(american_prices(model, [spot], days, kind="call"))
            return Estimate(calls * np.exp(model.rate * days / 365), 0 * calls)

    model = heston(0.1542, 6.887, 0.0721, 1.815, -0.549, rate=0.0388, dividend_yield=0.03)
    spot, days = 1.647, 70
    reference, right = engine_of(ReferencePricer(model, "american_call")), FiniteDifferences()
    right.model, right.option = model, reference.option
    request = options_of(model, "call", None, spot=spot, strike=1, maturity=days / 365)
    prices = ReferencePrices.of(reference, request)
    assert prices.differences(right) > prices.uncertainty + 2e-4
    assert prices.errors(right).proven == 0
    assert replace(prices, prices=prices.prices + 3e-3).errors(right).proven > 1e-3


def test_a_summary_does_not_blame_the_network_for_a_noisy_reference(tmp_path, capsys):
    keys = ("model=heston", "model.rate=0.05", "option.maturity=0.25", "european=quick")
    assert (
        train(tmp_path, "option=american_put", "self_check_paths=0", *keys, "time_grid.steps=12")
        == 0
    )
    own = capsys.readouterr().out.partition("Its own solution")[2]
    assert "The reference cannot resolve errors under" in own
    assert not re.search("[Ll]argest error|WARNING", own)


def test_two_boundaries_under_negative_rates(trained):
    rates = ("model.rate=-0.02", "model.dividend_yield=-0.04", "model.volatility=0.1")
    run = trained(*PUT, *BLACK_SCHOLES, *rates, "option.maturity=3")
    pricer = tdgf_app.load(run)
    # QuantLib's finite differences.
    assert pricer.price(47, 100, [3, 1], "put") == pytest.approx([53.3720, 53.1183], abs=0.01)
    assert pricer.implied_volatility(47, 100, 3, "put", price=53.3720) == pytest.approx(
        0.1, abs=1e-4
    )
    edges = exercise_boundary(engine_of(pricer)).iloc[-1]
    spots = np.linspace(0.45, 1, 111)
    exercised = spots[
        ReferencePricer(pricer.model, "american_put").price(spots, 1, 3, "put") < 1 - spots + 1e-7
    ]
    assert edges[["far_boundary", "boundary"]].to_list() == pytest.approx(
        exercised[[0, -1]], abs=0.02
    )


def test_greeks_are_exact_where_one_exercises(trained):
    rates = ("model.rate=0", "model.dividend_yield=-0.05", "model.volatility=0.03")
    pricer = tdgf_app.load(trained(*PUT, *BLACK_SCHOLES, *rates, "option.maturity=3"))
    spots, maturities = np.linspace(40, 95, 56), [[0.2], [1], [3]]
    assert np.abs(pricer.price(spots, 100, maturities, "put") - (100 - spots)).max() < 1e-12
    for name, found in pricer.greeks(spots, 100, maturities, "put").items():
        assert np.abs(found + (name == "delta")).max() < 1e-12, name
    exact = [exact_american(pricer.model, spot, 1095, "put") for spot in (0.992, 0.996, 1)]
    assert pricer.price([0.992, 0.996, 1], 1, 3, "put") == pytest.approx(exact, abs=1e-4)


@example(BlackScholes(rate=0.05, volatility=0.2), 0.82, 365, "put")
@example(BlackScholes(rate=0.05, dividend_yield=0.02, volatility=0.001), 1.0, 180, "put")
@settings(max_examples=20)
@given(
    st.builds(
        BlackScholes,
        volatility=st.floats(0.1, 0.7),
        rate=st.floats(0.001, 0.1),
        dividend_yield=st.floats(0.001, 0.1),
    ),
    st.floats(0.8, 1.2),
    st.integers(60, 1500),
    st.sampled_from(["call", "put"]),
)
def test_the_implied_volatility_of_an_exact_price(model, spot, days, kind):
    price = exact_american(model, spot, days, kind)
    assume(price > max(spot - 1 if kind == "call" else 1 - spot, 0) + 5e-6)
    pricer = ReferencePricer(model, f"american_{kind}")
    found = pricer.implied_volatility(spot, 1, days / 365, kind, price=price)
    assert found == pytest.approx(model.volatility, rel=1e-4)


def test_a_crude_rough_bergomi_put_lies_over_its_twin_and_within_its_bounds(trained):
    keys = ("model=rough_bergomi", "model.hurst=0.07", "model.v0=0.09", "model.rate=0.05")
    run = trained("option=american_put", *keys, *CRUDE, *CRUDE_TWIN, "reference.enabled=false")
    pricer, arguments = tdgf_app.load(run), (np.linspace(0.3, 3, 91), 1, [[0.05], [1]], "put")
    assert (
        pricer.price(*arguments) >= tdgf_app.load(run / "european").price(*arguments) - 1e-14
    ).all()
    # A full run gives 13.41.
    found = pricer.verify(100, 110, 1, "put", paths=300)
    assert 13.1 < found["lower"] < 13.42
    assert 13.40 < found["upper"] < 13.9


def test_calls_and_other_rates_are_refused(black_scholes):
    pricer = tdgf_app.load(black_scholes)
    with pytest.raises(tdgf_app.InputError, match="kind must be 'put'"):
        pricer.price(1, 1, 1)
    with pytest.raises(tdgf_app.InputError, match=r"rate must be the model's 0\.05, not 0\.04"):
        pricer.price(1, 1, 1, "put", rate=0.04)
    with pytest.raises(tdgf_app.InputError, match="rate was held"):
        pricer.with_parameters(rate=0.04)
    with pytest.raises(tdgf_app.InputError, match="no derivatives"):
        ReferencePricer(pricer.model, "american_put").greeks(1, 1, 1, "put")


def test_quote_files_and_reports(black_scholes, tmp_path):
    (tmp_path / "in.csv").write_text("spot,strike,maturity,kind\n95,100,1,P\n95,100,1,C\n")
    files = (f"quotes={tmp_path / 'in.csv'}", f"out={tmp_path / 'out.csv'}")
    assert main(["price", f"run={black_scholes}", *files]) == 1
    put, call = pd.read_csv(tmp_path / "out.csv")["status"]
    assert (put, call[:7]) == ("ok", "line 3:")

    assert main(["evaluate", f"run={black_scholes}", f"out={tmp_path}", "paths=1"]) == 0
    boundary = pd.read_csv(tmp_path / "exercise_boundary.csv")["boundary"].iloc[-1]
    spots = np.linspace(0.4, 0.7, 151)
    tree = ReferencePricer(tdgf_app.load(black_scholes).model, "american_put")
    exercised = tree.price(spots, 1, 1, "put") < 1 - spots + 1e-7
    assert boundary == pytest.approx(spots[exercised].max(), abs=0.02)


@pytest.mark.parametrize("override", ["experiment=paper", "trial=black_scholes"])
def test_recipes_that_cannot_exercise_are_refused(tmp_path, capsys, override):
    assert train(tmp_path, "option=american_put", override, *CRUDE[:2]) == 2
    assert "use trial=early_exercise" in capsys.readouterr().err
