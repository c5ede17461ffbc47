import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st

import tdgf_app
from tdgf_app import InputError, Market, ReferencePricer

MARKET = Market(rate=0.04, dividends=[[0.75, 3], [0.25, 2]])
MODEL = tdgf_app.BlackScholes(volatility=0.2)


def forward(maturity):
    paid = sum(x * np.exp(-0.04 * time) for time, x in MARKET.dividends if time <= maturity)
    return (100 - paid) * np.exp(0.04 * maturity)


@given(st.floats(0.001, 5), st.floats(0, 20), st.floats(-0.01, 0.1), st.floats(0, 0.05))
def test_the_forward_drops_on_the_ex_date_and_never_again(time, amount, rate, dividend_yield):
    plain = {"rate": [[1, rate], [2, 0.03]], "dividend_yield": [[0.5, 0], [3, dividend_yield]]}
    market, times = Market(**plain, dividends=[[time, amount]]), np.array([0.999, 1, 5]) * time
    share = amount * market.discount(time) / 100 * np.array([0, 1, 1])
    assert market.forward(times, 100) == pytest.approx(
        Market(**plain).forward(times, 100) * (1 - share)
    )


def test_every_european_engine_takes_them(default_pricer):
    times = np.array([0.2, 0.25, 1])
    forwards, discounts = np.array([*map(forward, times)]), np.exp(-0.04 * times)
    model = MODEL.with_market(MARKET, spot=100)
    black = [
        ql.blackFormula(ql.Option.Put, 100, *x)
        for x in zip(forwards, 0.2 * times**0.5, discounts, strict=True)
    ]
    assert ReferencePricer(model).price(100, 100, times, "put") == pytest.approx(black)
    found = default_pricer.with_market(MARKET, spot=100).price(100, 100, times, "put")
    assert found == pytest.approx(discounts * default_pricer.price(forwards, 100, times, "put"))
    paths = tdgf_app.simulate(model, times, 40_000, spot=100, max_step=1)
    assert paths.spot.mean(axis=1) == pytest.approx(forwards, rel=3e-3)


@pytest.mark.parametrize("option", ["american_put", "down_barrier"])
def test_the_others_refuse_them(option):
    model = MODEL.with_market(MARKET, spot=100)
    with pytest.raises(InputError, match="cannot take cash dividends"):
        ReferencePricer(model, option)
    with pytest.raises(InputError, match="cannot take cash dividends"):
        tdgf_app.train(model, maturity=0.25, option=option)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: MODEL.with_market(MARKET), "give spot="),
        (lambda: MARKET.forward(1), "give spot="),
        (lambda: MARKET.rates(1), "at_spot"),
        (lambda: MARKET.forward(1, spot=4), "more than the spot of 4"),
        (lambda: Market(dividends=[0.5, 1]), "list of .years, amount"),
        (lambda: Market(dividends=[[0.5, -1]]), "dividends must be"),
        (lambda: Market(dividends=[[0, 1]]), "an ex-date of dividends must be"),
    ],
)
def test_they_are_never_dropped_in_silence(call, message):
    with pytest.raises(InputError, match=message):
        call()
