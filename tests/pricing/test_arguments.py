import math

import numpy as np
import pytest

import tdgf_app
from tdgf_app.engines.network.solution import BULK_ROWS
from tests.support import DATA


@pytest.fixture(params=["trained", "reference"])
def pricer(request, default_pricer):
    if request.param == "trained":
        return default_pricer
    return tdgf_app.ReferencePricer(default_pricer.model, tolerance=1e-7)


def test_arguments_broadcast(pricer):
    state = np.zeros((4, 1, 1, 20))
    prices = pricer.price(100, [90, 100, 110], [[0.5], [1.0]], ["put", "call", "call"], state)
    assert prices.shape == (4, 2, 3)
    assert prices[3, 0, 0] == pytest.approx(pricer.price(100, 90, 0.5, "put"), abs=2e-5)
    assert isinstance(pricer.price(100, 100, 0.5), float)
    assert pricer.price(np.array([100.0])[::-1], 100, [0.5]).shape == (1,)
    assert pricer.price([], 100, 0.5).shape == (0,)


def test_maturity_zero_gives_the_payoff(pricer):
    prices = pricer.price(100, [90, 100, 110], [[0], [0.5]], "put")
    assert prices[0] == pytest.approx([0, 0, 10], abs=1e-12)
    assert (prices[1] > prices[0]).all()


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ({"spot": -1}, "spot must be"),
        ({"strike": [100, math.nan]}, r"strike must be .* not nan \(1 of 2 entries, first at 1\)"),
        ({"maturity": -0.1}, "maturity must be"),
        ({"maturity": np.timedelta64(1, "D")}, "maturity must be a number"),
        ({"spot": "100"}, "spot must be a number"),
        ({"spot": None}, "spot must be a number"),
        ({"kind": "straddle"}, "kind must be"),
        ({"rate": 5}, "per cent"),
        ({"state": [0.0] * 3}, r"shape \(\.\.\., 20\)"),
        ({"state": [-0.01] * 20}, "variance of the state must be"),
        ({"state": [math.nan] * 20}, "variance of the state must be"),
        ({"spot": [1, 2], "strike": [1, 2, 3]}, "do not broadcast"),
    ],
)
def test_bad_arguments_are_named(pricer, bad, message):
    with pytest.raises(tdgf_app.InputError, match=message):
        pricer.price(**{"spot": 100, "strike": 100, "maturity": 0.5, **bad})


def test_a_maturity_beyond_the_trained_one_is_refused(default_pricer):
    with pytest.raises(tdgf_app.InputError, match=r"1\.01 is beyond the trained 1 "):
        default_pricer.price(100, 100, [0.5, 1.01])


def test_a_state_that_was_not_trained_on_draws_a_warning(default_pricer):
    with pytest.warns(tdgf_app.TdgfWarning, match="outside the region"):
        default_pricer.price(100, 100, 0.5, state=np.full(20, 2.0))


def test_single_precision_in_bulk_adds_little_error(default_pricer):
    spots = np.linspace(0.5, 1.6, BULK_ROWS)
    bulk, few = default_pricer.price(spots, 1, 0.9), default_pricer.price(spots[::50], 1, 0.9)
    assert 0 < np.abs(bulk[::50] - few).max() < 1e-6


@pytest.mark.parametrize("name", ["paper", "dgm", "lifted_heston"])
def test_new_rates_in_the_model_price_like_rates_by_keyword(name):
    pricer = tdgf_app.load(DATA / "format_1" / f"{name}.pt")
    rates, arguments = {"rate": 0.2, "dividend_yield": 0.03}, (np.linspace(0.8, 2.5, 9), 1, 0.7)
    changed = pricer.with_parameters(rate=0.2).with_parameters(dividend_yield=0.03)
    assert (changed.model.rate, changed.model.dividend_yield) == (0.2, 0.03)
    assert changed.price(*arguments) == pytest.approx(pricer.price(*arguments, **rates), abs=1e-12)
