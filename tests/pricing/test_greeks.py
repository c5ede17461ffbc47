import dataclasses

import numpy as np
import pytest
import QuantLib as ql
import torch
from scipy.special import ndtr

import tdgf_app
from tdgf_app import ReferencePricer
from tests.peers import black_scholes_process, quantlib_option
from tests.support import heston


@pytest.mark.parametrize("kind", ["call", "put"])
@pytest.mark.parametrize("strike", [80.0, 100.0, 125.0])
def test_black_scholes_greeks_are_quantlibs(kind, strike):
    model = tdgf_app.BlackScholes(volatility=0.3, rate=0.02, dividend_yield=0.02)
    engine = ql.AnalyticEuropeanEngine(black_scholes_process(model, 100))
    option = quantlib_option(engine, strike, 200, kind)
    found = ReferencePricer(model).greeks(100, strike, 200 / 365, kind)
    assert found == pytest.approx({name: getattr(option, name)() for name in found}, rel=1e-9)


@pytest.mark.parametrize("model", [heston(0.04, 1.5, 0.05, 0.6, -0.7), tdgf_app.LiftedHeston()])
def test_reference_greeks_are_differences_of_prices(model):
    def price(spot=100, maturity=0.4, volatility=model.v0**0.5):
        pricer = ReferencePricer(dataclasses.replace(model, v0=volatility**2))
        return pricer.price(spot, [90, 100, 108], maturity, "put", rate=0.03)

    volatility = model.v0**0.5
    expected = {
        "delta": (price(spot=100.02) - price(spot=99.98)) / 0.04,
        "gamma": (price(spot=100.1) + price(spot=99.9) - 2 * price()) / 0.01,
        "theta": (price(maturity=0.399) - price(maturity=0.401)) / 0.002,
        "vega": (price(volatility=volatility + 1e-3) - price(volatility=volatility - 1e-3)) / 2e-3,
    }
    found = ReferencePricer(model).greeks(100, [90, 100, 108], 0.4, "put", rate=0.03)
    for name, values in expected.items():
        assert found[name] == pytest.approx(values, rel=2e-3), name


@pytest.mark.parametrize("maturity", [0.1, 0.17, 0.4, 1.0])
def test_trained_greeks_between_the_ten_deltas(default_pricer, maturity):
    reference = ReferencePricer(default_pricer.model, tolerance=1e-8)
    strikes = np.exp(np.linspace(-0.3, 0.16, 93) * maturity**0.5)
    deviation = reference.implied_volatility(1, strikes, maturity) * maturity**0.5
    deltas = (
        ndtr(deviation / 2 - np.log(strikes) / deviation),
        reference.greeks(1, strikes, maturity)["delta"],
    )
    quoted = (np.abs(np.array(deltas) - 0.5) <= 0.4).any(0)
    assert not quoted[[0, -1]].any()
    arguments = (1, strikes[quoted], maturity)
    found, exact = default_pricer.greeks(*arguments), reference.greeks(*arguments)
    errors = {name: np.abs(found[name] - exact[name]).max() for name in exact}
    assert errors["delta"] < 5e-5
    for name in ("gamma", "theta", "vega"):
        assert errors[name] < 6e-4 * np.abs(exact[name]).max(), name
    volatilities = [pricer.implied_volatility(*arguments) for pricer in (default_pricer, reference)]
    assert np.abs(volatilities[0] - volatilities[1]).max() < 2e-5


def test_tensors_in_give_differentiable_tensors_out(default_pricer):
    spot = torch.tensor([95.0, 100.0], dtype=torch.float64, requires_grad=True)
    maturity = torch.tensor(0.5, dtype=torch.float64, requires_grad=True)
    found = default_pricer.greeks(spot, 100, maturity)
    price = default_pricer.price(spot, 100, maturity)
    by_spot, by_maturity = torch.autograd.grad(price.sum(), (spot, maturity))
    torch.testing.assert_close((by_spot, -by_maturity), (found["delta"], found["theta"].sum()))
    torch.testing.assert_close(torch.autograd.grad(found["delta"].sum(), spot)[0], found["gamma"])

    def smile(spot):
        return default_pricer.implied_volatility(spot, 100, 0.5)

    assert torch.autograd.gradcheck(smile, spot, eps=1e-3, atol=1e-7)
    assert torch.autograd.gradgradcheck(smile, spot, eps=1e-3, atol=1e-7)


@pytest.mark.parametrize("mode", [torch.no_grad, torch.inference_mode])
def test_greeks_work_where_autograd_is_off(default_pricer, mode):
    with mode():
        delta = default_pricer.greeks(100, 100, [0, 0.5])["delta"]
    assert delta[1] == pytest.approx(default_pricer.greeks(100, 100, 0.5)["delta"])


def test_implied_volatility_inverts_black_scholes():
    pricer = ReferencePricer(tdgf_app.BlackScholes(volatility=0.4))
    found = pricer.implied_volatility(100, [60, 100, 170], [[0.1], [20]], [[["call"]], [["put"]]])
    assert found == pytest.approx(np.full((2, 2, 3), 0.4), abs=1e-9)


def test_a_time_value_under_the_pricers_error_has_no_volatility(default_pricer):
    with pytest.warns(tdgf_app.TdgfWarning, match="1 of 2 options: the time value is under"):
        found = default_pricer.implied_volatility(100, [100, 106], 0.01)
    assert np.isnan(found).tolist() == [False, True]
