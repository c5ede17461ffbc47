"""`value` against formulas, QuantLib, published prices and our own pricers."""

import pickle

import numpy as np
import pytest
import QuantLib as ql

import tdgf_app
from tdgf_app import Asian, Bermudan, InputError, Market, ReferencePricer, TdgfWarning, value
from tests import dated, peers
from tests.dated import BLACK_SCHOLES, HESTON, ROUGH_HESTON, Plain, evenly
from tests.diffusions import MyHeston, rms
from tests.support import ROOT, heston

DAYS = 30 * np.arange(1, 13)
MARKET = Market(rate=[[0.5, 0.01], [1, 0.06]], dividend_yield=0.01, dividends=[[0.6, 3]])


def assert_near(result, exact, largest_error):
    assert abs(result.price - exact) < 3 * result.standard_error < 3 * largest_error


@pytest.fixture(scope="module")
def fit():
    return tdgf_app.calibrate("rough_bergomi", ROOT / "examples" / "bergomi_chain.csv")


@pytest.mark.parametrize(("name", "error"), [("down-and-out call", 0.03), ("Bermudan put", 0.003)])
def test_published_prices(name, error):
    contract, model, price = dated.PUBLISHED[name]
    result = value(contract, model, spot=100)
    assert_near(result, price, error)
    assert result.lower < price < result.upper


def test_a_rough_bermudan_has_close_bounds():
    put = Bermudan(strike=105, times=evenly(1, 4), kind="put")
    result = value(put, ROUGH_HESTON, 100, tolerance=0.01)
    assert result.upper - 0.06 < result.lower < dated.ROUGH_BERMUDAN_PUTS[4] < result.upper
    assert 0 < result.errors["exercise"] < 0.01


def test_a_call_is_exercised_before_a_dividend():
    """It is a choice, on the day before, between the payoff and a European call."""
    market = Market(rate=0.04, dividends=[[0.5, 8]])
    result = value(Bermudan(strike=95, times=[0.499, 1]), BLACK_SCHOLES, 100, market)
    nodes, weights = np.polynomial.legendre.leggauss(400)
    deviation, weights = 0.2 * 0.499**0.5, 7 * weights * np.exp(-((7 * nodes) ** 2) / 2)
    spots = market.forward(0.499, 100) * np.exp(deviation * (7 * nodes - deviation / 2))
    growth = market.forward(1, 100) / market.forward(0.499, 100)
    held = [ql.blackFormula(ql.Option.Call, 95, x * growth, 0.2 * 0.501**0.5) for x in spots]
    best = np.maximum(market.discount(0.499) * (spots - 95), market.discount(1) * np.array(held))
    assert_near(result, weights @ best / (2 * np.pi) ** 0.5, 0.005)


def test_a_heston_geometric_asian_against_quantlibs_formula():
    option = peers.asian_option(98, DAYS, "put", "geometric")
    process = peers.heston_process(HESTON, 100)
    engine = ql.AnalyticDiscreteGeometricAveragePriceAsianHestonEngine
    option.setPricingEngine(engine(process, 200))  # Its usual integral ends too early.
    asian = Asian(strike=98, times=DAYS / 365, kind="put", average="geometric")
    assert value(asian, HESTON, 100).price == pytest.approx(option.NPV(), abs=1e-4)


def test_rare_paths_do_not_overrule_exact_controls():
    """With this seed, the mean without controls lies four standard errors off."""
    asian = Asian(strike=100, times=DAYS / 365)
    assert_near(value(asian, HESTON, 100, seed=59), value(asian, HESTON, 100).price, 5e-4)


def test_a_heston_asian_that_has_begun_against_quantlibs_simulation():
    """QuantLib's control knows no past fixings, so they go into its strike and its weight."""
    option = peers.asian_option((8 * 100 - 104 - 101) / 6, DAYS[:6])
    settings = {"requiredSamples": 2**15 - 1, "timeSteps": 48, "controlVariate": True}
    process = peers.heston_process(HESTON, 100)
    option.setPricingEngine(ql.MCDiscreteArithmeticAPHestonEngine(process, "ld", **settings))
    result = value(Asian(strike=100, times=DAYS[:6] / 365, fixings=[104, 101]), HESTON, 100)
    assert result.price == pytest.approx(option.NPV() * 6 / 8, abs=1e-3)
    assert result.standard_error < 2e-4


@pytest.mark.parametrize(
    ("model", "twin"),
    [(ROUGH_HESTON, ROUGH_HESTON), (MyHeston(), MyHeston().reference().model)],
    ids=["rough", "diffusion"],
)
def test_term_rates_and_dividends_count(model, twin):
    exact = ReferencePricer(twin.with_market(MARKET, spot=100), tolerance=1e-6).price(100, 105, 0.8)
    assert_near(value(Plain("call", 105, 0.8), model, 100, MARKET), exact, 0.03)


def test_each_cash_flow_is_discounted_from_its_own_date_and_past_ones_do_not_count():
    class Shares(tdgf_app.Contract):
        times, fixings = [0, 0.5, 1], [70]

        def cash_flows(self, spots):
            return spots + 1

    times = Shares.times
    exact = MARKET.discount(times) @ (MARKET.forward(times, 100) + 1)
    assert value(Shares(), HESTON, 100, MARKET).price == pytest.approx(exact, abs=1e-3)


def test_a_variance_swap_has_the_curves_variance():
    model = tdgf_app.RoughBergomi(forward_variance=[[0.2, 0.02], [1, 0.06]], vol_of_vol=1)
    result = value(tdgf_app.VarianceSwap(strike=0.2, times=evenly(0.5, 126)), model, 100)
    assert result.statistics["variance"] == pytest.approx(0.044, rel=0.01)
    assert result.price == pytest.approx(0.004, abs=3e-4)


def test_a_call_on_a_fit_has_the_pricers_price(fit):
    assert fit.pricer.market.curves
    spot, call = 100, Plain("call", 103, 0.4)
    result = value(call, fit, spot)
    assert result.price == pytest.approx(fit.pricer.price(spot, 103, 0.4), abs=1e-3)
    assert result.errors["controls"] > 10 * result.errors["sampling"]
    assert_near(value(call, fit.pricer.model, spot), result.price, 0.03)


def test_a_pricers_wrong_prices_are_found_out(fit, monkeypatch):
    engine = type(fit.pricer._engine)

    def too_dear(self, tau, y, state, own=engine.estimate):
        found = own(self, tau, y, state)
        return found._replace(calls=found.calls + 0.004 * (-20 * y**2).exp())

    right = fit.pricer.price(100, 100, 0.2)
    monkeypatch.setattr(engine, "estimate", too_dear)
    assert_near(value(Plain("call", 100, 0.2), fit, 100), right, 0.03)


def test_a_date_past_the_last_quote(fit):
    with pytest.warns(TdgfWarning, match="past the fit's last quoted expiry"):
        value(Plain("call", 100, 1.02 * fit.pricer._engine.fit.last_expiry), fit, 100)


def test_the_error_is_honest():
    exact = ReferencePricer(HESTON).price(100, 90, 1, "put")
    found = [value(Plain("put", 90, 1), HESTON, 100, tolerance=1, seed=x) for x in range(60)]
    errors, reported = np.array([(x.price - exact, x.standard_error) for x in found]).T
    assert np.mean(np.abs(errors) > 2 * reported) <= 0.1
    assert rms(reported) < 1.5 * rms(errors)


def test_a_schemes_bias_is_extrapolated_and_counted():
    """A week is short beside the usual step of a year's contract."""
    model = tdgf_app.Heston(
        v0=0.04, long_run_variance=0.04, mean_reversion=20, vol_of_vol=1.2, rho=-0.9
    )
    exact = ReferencePricer(model).price(100, 102, 1 / 52)

    class Early(tdgf_app.Contract):
        times = (1 / 52, 1)

        def cash_flows(self, spots):
            return np.maximum(spots - 102, 0) * [[1], [0]]

    rough, fine = (value(Early(), model, 100, tolerance=x) for x in (1, 0.002))
    assert rough.errors["scheme"] > 2 * rough.errors["sampling"]
    assert_near(rough, exact, 0.05)
    assert_near(fine, exact, 0.002)


@pytest.mark.parametrize("kind", ["put", "call"])
def test_a_mean_that_lies_on_paths_too_rare_to_be_drawn(kind):
    model = heston(0.04, 0.5, 0.04, 2.0, 0.9)
    exact = ReferencePricer(model, tolerance=1e-6).price(100, 100, 5, kind)
    assert_near(value(Plain(kind, 100, 5), model, 100), exact, 0.1)


def test_the_greeks_of_todays_spot():
    found = value(Asian(strike=90, times=[0]), BLACK_SCHOLES, 100).greeks()
    assert [found["delta"], found["gamma"]] == pytest.approx([1, 0], abs=1e-5)
    near = tdgf_app.DiscreteBarrier(strike=100, lower=99.9, times=[0, 0.5])
    exact = ReferencePricer(BLACK_SCHOLES).greeks(100, 100, 0.5)["delta"]
    assert value(near, BLACK_SCHOLES, 100).greeks()["delta"] == pytest.approx(exact, abs=0.01)


def test_a_result_can_be_stored_and_keeps_its_terms():
    call = Plain("call", 100, 0.1)
    result, call.strike = value(call, HESTON, 100), 200
    assert pickle.loads(pickle.dumps(result)).greeks()["delta"] == pytest.approx(0.6, abs=0.05)


def test_a_tolerance_out_of_reach_is_said():
    with pytest.warns(TdgfWarning, match="cannot reach the tolerance of 1e-07.*too many paths"):
        result = value(dated.PUBLISHED["down-and-out call"][0], BLACK_SCHOLES, 100, tolerance=1e-7)
    assert result.paths == 2**15


CURVED = tdgf_app.LiftedHeston(n=3, forward_variance=[[0.2, 0.03], [1, 0.06]])


@pytest.mark.parametrize(
    ("model", "kind"), [(HESTON, "digital_call"), (CURVED, "put"), (BLACK_SCHOLES, "digital_call")]
)
def test_the_greeks_are_the_pricers(model, kind):
    exact = ReferencePricer(model, tolerance=1e-8).greeks(100, 108, 0.5, kind)
    found = value(Plain(kind, 108, 0.5), model, 100).greeks()
    for name in ("delta", "gamma", "vega"):
        assert abs(found[name] - exact[name]) < 3 * found[f"{name}_standard_error"]
    assert found["delta_standard_error"] < 0.03 * abs(exact["delta"])


def test_the_vega_of_a_basket_moves_all_its_assets():
    basket = tdgf_app.Basket(assets=1, volatilities=0.2, rate=0.1)
    exact = ReferencePricer(BLACK_SCHOLES).greeks(100, 100, 0.1)["vega"]
    assert value(Plain("call", 100, 0.1), basket, 100).greeks()["vega"] == pytest.approx(
        exact, 1e-3
    )


def own(cash_flows, times=(0.5, 1)):
    members = {"times": times, "cash_flows": lambda _, spots: cash_flows(spots)}
    return type("Mine", (tdgf_app.Contract,), members)()


@pytest.mark.filterwarnings("ignore:invalid value")
@pytest.mark.parametrize(
    ("contract", "message"),
    [
        (own(lambda spots: spots[-1]), r"Mine.cash_flows must return .* = \(2, \d+\), and not"),
        (own(lambda spots: None), "and not None"),
        (own(lambda spots: np.sqrt(spots - 80)), "gives nan at the time 0.5, on a path whose spot"),
        (own(lambda spots: max(spots[0], 0)), "fails with ValueError"),
        (own(lambda spots: spots - spots.mean()), "mixes its paths"),
        (Asian(strike=100, times=[1], fixings=[0.5]), "cannot belong to a spot of 100"),
        (own(np.sqrt, [1, 0.5]), "Mine.times must increase"),
        (own(np.sqrt, 1.0), "Mine.times must be a list"),
        (Asian, "must be an instance"),
    ],
)
def test_a_faulty_contract(contract, message):
    with pytest.raises(InputError, match=message):
        value(contract, BLACK_SCHOLES, 100)


@pytest.mark.parametrize(
    "wrong", [{"source": "heston"}, {"spot": -1}, {"market": 0.05}, {"tolerance": 0}, {"seed": 0.5}]
)
def test_a_faulty_argument(wrong):
    with pytest.raises(InputError, match=f"^{next(iter(wrong))} must be"):
        value(**{"contract": dated.PHOENIX, "source": HESTON, "spot": 100, **wrong})
