import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtr

import tdgf_app
from tdgf_app import BlackScholes, InputError, ReferencePricer
from tests.support import DATA, ROUGHEST

BOTH = ["digital_call", "digital_put"]
MATURITIES = np.array([[7 / 365], [0.05], [0.3], [1.0]])
STRIKES = np.exp(np.linspace(-0.5, 0.3, 41) * MATURITIES**0.5)


@given(st.floats(0.05, 1), st.floats(-0.05, 0.1), st.floats(30, 300), st.floats(1e-4, 5))
def test_they_are_blacks_formula(volatility, rate, strike, maturity):
    pricer = ReferencePricer(BlackScholes(volatility=volatility, rate=rate, dividend_yield=0.02))
    deviation = volatility * maturity**0.5
    score = (np.log(100 / strike) + (rate - 0.02) * maturity) / deviation - deviation / 2
    exact = np.exp(-rate * maturity) * ndtr([score, -score])
    assert pricer.price(100, strike, maturity, BOTH) == pytest.approx(exact, abs=1e-12)


def test_the_default_run_against_fourier(default_pricer):
    # A call spread, so that the reference shares no derivative with the pricer.
    calls = ReferencePricer(default_pricer.model).price(
        1, STRIKES + np.array([[[-2e-4]], [[2e-4]]]) * MATURITIES**0.5, MATURITIES
    )
    exact = (calls[0] - calls[1]) / (4e-4 * MATURITIES**0.5)
    errors = np.abs(default_pricer.price(1, STRIKES, MATURITIES, "digital_call") - exact)
    assert errors.max() < 1e-4
    claimed = default_pricer.uncertainty(1, STRIKES, MATURITIES, "digital_call")
    assert (errors < claimed).all()
    assert claimed.max() < 1e-3


@pytest.mark.parametrize("name", ["lifted_heston", "volatility_bergomi", "parametric", "dgm"])
def test_an_old_file_gives_the_slope_of_its_calls(name):
    pricer = tdgf_app.load(DATA / "format_1" / f"{name}.pt")
    arguments = (pricer.max_maturity, "call")
    low, high = pricer.price(100, [99.999, 100.001], *arguments, rate=0.03)
    found = pricer.price(100, 100, pricer.max_maturity, ["call", "digital_call"], rate=0.03)
    assert found == pytest.approx([(low + high) / 2, (low - high) / 0.002], abs=1e-6)


def test_greeks_and_autograd(default_pricer):
    def price(spot=100, maturity=0.5):
        return default_pricer.price(spot, 97, maturity, BOTH, rate=0.04)

    found = default_pricer.greeks(100, 97, 0.5, BOTH, rate=0.04)
    assert found["delta"] == pytest.approx((price(100.01) - price(99.99)) / 0.02, rel=1e-4)
    assert found["gamma"] == pytest.approx(
        (price(100.01) - 2 * price() + price(99.99)) / 1e-4, rel=1e-3
    )
    assert found["theta"] == pytest.approx(
        (price(100, 0.499) - price(100, 0.501)) / 0.002, rel=1e-3
    )
    spot = torch.tensor(100.0, dtype=torch.float64, requires_grad=True)
    assert torch.autograd.grad(price(spot)[0], spot)[0].item() == pytest.approx(found["delta"][0])


def test_at_expiry_they_pay(default_pricer):
    found = default_pricer.price(100, [[90], [100], [110]], 0, BOTH)
    assert found.tolist() == [[1, 0], [0.5, 0.5], [0, 1]]


def test_verify_finds_their_errors(trained):
    pricer = tdgf_app.load(trained("model=lifted_heston", *ROUGHEST))
    arguments = (100, [85, 95, 100, 105, 112], 1, "digital_put")
    found = pricer.verify(*arguments, rate=0.02, paths=6000)
    errors = ReferencePricer(pricer.model).price(*arguments, rate=0.02) - found["price"]
    assert (
        np.abs(found["error"] - errors) < 4 * found["standard_error"] + np.abs(errors).max() / 5
    ).all()
    assert found["standard_error"].max() < np.abs(errors).max() / 4


def test_what_they_cannot_have(default_pricer):
    with pytest.raises(InputError, match="one price can have two"):
        default_pricer.implied_volatility(1, 1, 1, ["call", "digital_call"])
    with pytest.raises(InputError, match="no derivatives"):
        ReferencePricer(tdgf_app.RoughBergomi()).price(1, 1, 1, "digital_call")
    with pytest.warns(tdgf_app.TdgfWarning, match="digitals near the money"):
        tdgf_app.load(DATA / "format_1" / "paper.pt").price(1, 1, 0.1, "digital_call")
