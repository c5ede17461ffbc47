"""Discounts and forwards by maturity, and that every engine takes the same ones."""

import copy
import dataclasses
import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
import torch
import yaml
from hypothesis import given
from hypothesis import strategies as st

import tdgf_app
from tdgf_app import InputError, Market, ReferencePricer
from tests.peers import TODAY, heston_process, quantlib_price
from tests.support import TINY, heston, recipe

DAYS = (30, 146, 365)
RATES, YIELDS = (0.2, 0.01, 0.06), (-0.1, 0.08, 0.02)
MARKET = Market(
    rate=[[days / 365, x] for days, x in zip(DAYS, RATES, strict=True)],
    dividend_yield=[[days / 365, x] for days, x in zip(DAYS, YIELDS, strict=True)],
)
curves = st.dictionaries(st.integers(1, 1100), st.floats(-0.5, 0.5), min_size=1).map(
    lambda points: [[days / 365, rate] for days, rate in sorted(points.items())]
)


def quantlib_curve(points):
    """Its logarithms of discounts are linear between the points."""
    dates = [TODAY, *(TODAY + round(365 * time) for time, _ in points)]
    discounts = [1, *(np.exp(-rate * time) for time, rate in points)]
    return ql.YieldTermStructureHandle(ql.DiscountCurve(dates, discounts, ql.Actual365Fixed()))


def quantlib_put(model, strike, days):
    flat = heston_process(model, 100.0)
    curves = map(quantlib_curve, model.market.term_rates.values())
    dynamics = (model.mean_reversion, model.long_run_variance, model.vol_of_vol, model.rho)
    process = ql.HestonProcess(*curves, flat.s0(), model.v0, *dynamics)
    return quantlib_price(ql.AnalyticHestonEngine(ql.HestonModel(process)), strike, days, "put")


@given(curves, curves, st.floats(0, 1))
def test_discounts_and_forwards_are_quantlibs(rate, dividend_yield, share):
    market = Market(rate=rate, dividend_yield=dividend_yield)
    maturity = share * min(rate[-1][0], dividend_yield[-1][0])
    discount, kept = (quantlib_curve(x).discount(maturity, True) for x in (rate, dividend_yield))
    assert market.discount(maturity) == pytest.approx(discount, rel=1e-11)
    assert market.forward(maturity, spot=50) == pytest.approx(50 * kept / discount, rel=1e-11)


@given(st.dictionaries(st.floats(0.001, 3), st.floats(-0.5, 0.5), min_size=1), st.floats(0, 5))
def test_term_rates_pass_through_their_points(points, maturity):
    times, rates = np.array(sorted(points.items())).T
    found = Market(rate=sorted(points.items())).rates(np.append(times, maturity)).rate
    assert found[:-1] == pytest.approx(rates, abs=1e-9)
    assert maturity > times[-1] or rates.min() - 1e-9 <= found[-1] <= rates.max() + 1e-9


@given(curves, st.floats(0, 4), st.floats(0, 4))
def test_later_rates_compound_to_the_whole(rate, start, maturity):
    market = Market(rate=rate)
    later = np.exp(-market.rates(maturity, start).rate * maturity)
    assert market.discount(start) * later == pytest.approx(market.discount(start + maturity))


@pytest.mark.parametrize(
    ("rate", "message"),
    [
        (5, "rate must be"),
        ("0.05", "rate must be"),
        ([], "list of"),
        ([0.5, 0.04], "list of"),
        ([[1, 0.04], [1, 0.05]], "must increase"),
        ([[0, 0.04]], "a maturity of rate"),
        ([[1, 4]], "rate must be"),
        ([[1, np.nan]], "rate must be"),
    ],
)
def test_a_bad_rate_is_refused(rate, message):
    with pytest.raises(InputError, match=message):
        Market(rate=rate)


@pytest.mark.parametrize("maturity", [-1, np.nan, "1", [1, None]])
def test_a_bad_maturity_is_refused(maturity):
    with pytest.raises(InputError, match="maturity must be"):
        MARKET.discount(maturity)


def test_the_market_goes_wherever_its_model_goes():
    model = tdgf_app.Heston().with_market(MARKET)
    twins = (dataclasses.replace(model, v0=0.1), copy.deepcopy(model))
    for twin in (*twins, pickle.loads(pickle.dumps(model))):
        assert twin.market.discount(146 / 365) == pytest.approx(np.exp(-0.01 * 146 / 365))
    assert dataclasses.replace(model, rate=0.03).market.discount(1) == pytest.approx(np.exp(-0.03))


@pytest.mark.parametrize("days", [20, 100, 365])
def test_the_reference_and_the_paths_take_the_term_rates(days):
    model, maturity = heston(0.04, 1.5, 0.05, 0.4, -0.6).with_market(MARKET), days / 365
    exact = quantlib_put(model, 102, days)
    assert ReferencePricer(model).price(100, 102, maturity, "put") == pytest.approx(exact, abs=1e-6)
    spots = tdgf_app.simulate(model, [maturity], 40_000, spot=100, max_step=0.01).spot[0]
    paid = quantlib_curve(MARKET.term_rates["rate"]).discount(maturity) * (102 - spots).clip(0)
    assert paid.mean() == pytest.approx(exact, abs=4 * paid.std() / 200)


def test_a_trained_pricer_takes_them_and_autograd_follows_them(default_pricer):
    pricer, maturities = default_pricer.with_market(MARKET), [0.05, 0.3, 0.8]
    reference = ReferencePricer(pricer.model)
    exact = reference.price(100, 102, np.add.outer([0, -1e-4, 1e-4], maturities))
    tensor = torch.tensor(maturities, dtype=torch.float64, requires_grad=True)
    found = pricer.price(100, 102, tensor)
    assert found.tolist() == pytest.approx(exact[0], abs=1e-3)
    (slopes,) = torch.autograd.grad(found.sum(), tensor)
    assert slopes.tolist() == pytest.approx((exact[2] - exact[1]) / 2e-4, abs=0.01)


def test_a_later_state_gets_the_rates_from_its_own_date():
    model = tdgf_app.LiftedHeston(n=2, forward_variance=[[1, 0.04]]).with_market(MARKET)
    call, put = ReferencePricer(model).price(100, 90, 0.5, ["call", "put"], [0.25, 0, 0])
    discount, kept = (
        curve.discount(0.75) / curve.discount(0.25)
        for curve in map(quantlib_curve, MARKET.term_rates.values())
    )
    assert call - put == pytest.approx(100 * kept - 90 * discount)


def test_what_cannot_take_them_says_so(default_pricer):
    with pytest.warns(tdgf_app.TdgfWarning, match="needs flat rates"):
        ReferencePricer(tdgf_app.BlackScholes().with_market(MARKET), "american_put")
    with pytest.warns(tdgf_app.TdgfWarning, match="state has no date"):
        default_pricer.with_market(MARKET).price(1, 1, 0.5, state=np.zeros(20))


def test_a_fits_model_has_its_chains_rates():
    truth = heston(0.04, 1.5, 0.05, 0.4, -0.6).with_market(MARKET)
    rows = []
    for days, strike in itertools.product(DAYS, range(88, 113, 4)):
        put, maturity = quantlib_put(truth, strike, days), days / 365
        discount, kept = (quantlib_curve(x).discount(maturity) for x in MARKET.term_rates.values())
        call = put + 100 * kept - strike * discount
        rows += [(100, strike, maturity, *quote) for quote in (("put", put), ("call", call))]
    quotes = pd.DataFrame(rows, columns=["spot", "strike", "maturity", "kind", "price"])
    model = tdgf_app.calibrate("heston", quotes).pricer.model
    found = ReferencePricer(model).price(100, 102, np.array(DAYS) / 365, "put")
    assert found == pytest.approx([quantlib_put(truth, 102, days) for days in DAYS], abs=0.01)


def test_bumping_the_rate_gives_rho(default_pricer):
    pricer = default_pricer.with_market(MARKET)
    model, rate, bump = pricer.model, pricer.model.rate, 1e-5
    discount = quantlib_curve(MARKET.term_rates["rate"]).discount(1.0)
    for make, discounts in (
        (pricer.with_parameters, np.exp(-float(rate))),
        (lambda rate: ReferencePricer(dataclasses.replace(model, rate=rate)), discount),
    ):
        for higher, lower in ((rate + bump, rate), (rate, rate - bump)):
            # A call less a put is a forward, whose rho is the discounted strike times the years.
            calls, puts = (
                make(rate=higher).price(100, 90, 1, kind) - make(rate=lower).price(100, 90, 1, kind)
                for kind in ("call", "put")
            )
            assert (calls - puts) / bump == pytest.approx(90 * discounts, rel=1e-3)


def test_a_model_with_curves_is_not_its_flat_twin_and_still_gives_plain_data():
    model = tdgf_app.Heston().with_market(MARKET)
    flat = tdgf_app.Heston(**yaml.safe_load(yaml.safe_dump(dataclasses.asdict(model))))
    assert flat == model.with_market(MARKET.flat())
    assert repr(flat) == repr(model)
    assert len({model, flat, copy.deepcopy(model)}) == 2


@pytest.mark.parametrize("market", [MARKET, Market(rate=0.01)])
@pytest.mark.parametrize("first", [list, torch.tensor])
@pytest.mark.parametrize("second", [list, torch.tensor])
def test_maturities_and_starts_broadcast(market, first, second):
    found = market.rates(first([[0.5], [0.25]]), second([0, 0.25, 0.5])).rate
    assert found.shape == (2, 3)
    ratio = market.discount(0.75) / market.discount(0.25)
    assert float(found[0, 1]) == pytest.approx(-np.log(ratio) / 0.5)
    with pytest.raises(InputError, match="do not broadcast"):
        market.rates(first([1, 2]), second([0, 1, 2]))


def test_term_rates_in_per_cent_draw_a_warning():
    with pytest.warns(tdgf_app.TdgfWarning, match="ends at 400% a year"):
        recipe("term_rates.rate=[[0.5,3],[1,4]]")


def test_the_advice_for_another_contract_keeps_the_rates(default_pricer):
    with pytest.raises(InputError, match=r"model\.rate=0\.05"):
        default_pricer.with_market(Market(rate=[[2, 0.05]])).price(100, 100, 1, barrier=90)


def test_a_book_with_undated_states_says_so(price, trained):
    run = trained("model=heston", "term_rates.rate=[[0.5,0.03],[1,0.05]]", *TINY)
    assert "state has no date" in price("spot,strike,maturity,state\n1,1,0.5,0.03\n", run=run)[2]
