"""Inputs on which other pricers have failed their users, for both of ours."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tdgf_app
from tdgf_app import ReferencePricer
from tests.support import HESTON_KEYS, heston

STRIKES = [70, 90, 100, 110, 140]


@pytest.fixture(params=["reference", "trained"])
def pricer_of(request, trained):
    def make(*parameters, maturity=1.0):
        if request.param == "reference":
            return ReferencePricer(heston(*parameters))
        v0, mean_reversion, _, vol_of_vol, _ = parameters
        can_die_out = v0 and vol_of_vol and not mean_reversion  # That is the hardest.
        effort = ("self_check_paths=0", *["experiment=quick"] * (not can_die_out))
        keys = (f"model.{key}={value}" for key, value in zip(HESTON_KEYS, parameters, strict=True))
        return tdgf_app.load(trained("model=heston", *keys, f"option.maturity={maturity}", *effort))

    make.accuracy = 1e-5 if request.param == "reference" else 1e-2  # For a spot of 100.
    return make


def test_one_day_and_a_distant_strike(pricer_of):
    prices = pricer_of(0.007, 0.8, 0.007, 0.1, -0.2).price(100, 200, 1 / 365, ["call", "put"])
    assert prices == pytest.approx([0, 100], abs=1e-7)


def test_a_short_maturity_at_the_money(pricer_of):
    price = pricer_of(0.04, 1.5, 0.04, 0.3, -0.7).price(100, 100, 0.02, rate=0.05)
    assert price == pytest.approx(1.1775, abs=2e-4)


@pytest.mark.parametrize("mean_reversion", [0, 2])
def test_no_vol_of_vol_is_black_scholes(pricer_of, mean_reversion):
    mean = 0.04 + 0.05 * (-np.expm1(-2) / 2 if mean_reversion else 1)
    exact = ReferencePricer(tdgf_app.BlackScholes(volatility=mean**0.5, rate=0))
    found = pricer_of(0.09, mean_reversion, 0.04, 0, -0.5).price(100, STRIKES, 1)
    assert found == pytest.approx(exact.price(100, STRIKES, 1), abs=1e-6)


@pytest.mark.parametrize(
    ("edge", "inside"),
    [
        ((0.04, 0, 0.04, 0.3, -0.5), (0.04, 1e-8, 0.04, 0.3, -0.5)),
        ((0, 1.5, 0.04, 0.3, -0.5), (1e-9, 1.5, 0.04, 0.3, -0.5)),
        ((0.04, 1.5, 0.04, 0.3, -1), (0.04, 1.5, 0.04, 0.3, -1 + 1e-7)),
        ((0.04, 1.5, 0.04, 0.3, 1), (0.04, 1.5, 0.04, 0.3, 1 - 1e-7)),
    ],
)
def test_edges_of_the_parameters_give_the_limit(pricer_of, edge, inside):
    limit = ReferencePricer(heston(*inside)).price(100, STRIKES, [[0], [0.3], [1]])
    found = pricer_of(*edge).price(100, STRIKES, [[0], [0.3], [1]])
    assert found == pytest.approx(limit, abs=pricer_of.accuracy)


def test_no_variance_at_all_gives_the_payoff(pricer_of):
    found = pricer_of(0, 0, 0, 0.3, -0.5).price(100, STRIKES, 0.7)
    assert found == pytest.approx([30, 10, 0, 0, 0], abs=1e-9)


def test_negative_correlation_makes_low_strikes_dearer(pricer_of):
    falling, rising = (
        pricer_of(0.04, 1.5, 0.04, 0.5, rho).price(100, [80, 120], 1) for rho in (-0.6, 0.6)
    )
    assert falling[0] > rising[0] + 0.5
    assert falling[1] < rising[1] - 0.5


def test_a_negative_variance_is_refused(pricer_of):
    with pytest.raises(tdgf_app.InputError, match=r"variance of the state must be .* \[0, inf\)"):
        pricer_of(0.04, 1.5, 0.04, 0.3, -0.7).price(100, 100, 1, state=-0.01)


def test_a_price_under_intrinsic_value_spoils_only_its_own_row(pricer_of):
    pricer = pricer_of(0.04, 1.5, 0.04, 0.3, -0.7)
    with pytest.warns(tdgf_app.TdgfWarning, match="2 of 3 .* forward intrinsic"):
        found = pricer.implied_volatility(100, [80, 80, 100], 1, price=[19, 20, 7.9655674554])
    assert found == pytest.approx([np.nan, np.nan, 0.2], nan_ok=True)


@given(st.floats(0, 1), st.floats(-0.05, 0.1), st.floats(0, 0.05), st.floats(0.002, 0.3))
def test_bounds_parity_and_shape_in_strike(default_pricer, maturity, rate, dividends, spacing):
    strikes = 1 + spacing * np.arange(-3, 20)
    kinds, rates = [["call"], ["put"]], {"rate": rate, "dividend_yield": dividends}
    calls, puts = default_pricer.price(1, strikes, maturity, kinds, **rates)
    share, bond = np.exp(-dividends * maturity), strikes * np.exp(-rate * maturity)
    assert calls - puts == pytest.approx(share - bond, abs=1e-12)
    assert min(calls.min(), puts.min()) >= 0
    assert (calls <= share + 1e-12).all()
    error = 2e-5 * strikes.max()
    assert np.diff(calls).max() < error
    assert np.diff(calls, 2).min() > -2 * error
