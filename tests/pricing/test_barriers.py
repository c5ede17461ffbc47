import itertools
import shlex

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

import tdgf_app
from tdgf_app import BlackScholes, InputError, ReferencePricer
from tdgf_app.engines.network.setting import scalar
from tdgf_app.engines.network.solver.barrier_sampler import _with_expected_variance
from tdgf_app.pricing.pricer import engine_of
from tdgf_app.pricing.request import options_of
from tdgf_app.pricing.valuation import value
from tdgf_app.training.config import compose, problem_of
from tests.peers import barrier_price
from tests.support import CRUDE_BARRIER, DATA, SMALL_BARRIER, heston, recipe

SIDES = {"down": 1, "up": -1}
KINDS = ("call", "put", "no_touch", "one_touch")
MATURITIES = np.array([[7 / 365], [0.3], [1.0]])


@pytest.fixture(params=SIDES)
def side(request):
    return request.param


@pytest.fixture
def pricer(trained, side):
    return tdgf_app.load(trained(*SMALL_BARRIER[side]))


def contracts(side):
    """Keywords for a spot of 1: near and far barriers, with strikes on both sides and on them."""
    for kind, distance, gap in itertools.product(KINDS, (0.01, 0.15, 0.6), (-0.1, 0, 0.2)):
        barrier = np.exp(-SIDES[side] * distance)
        terms = {"strike": barrier * np.exp(SIDES[side] * gap), "kind": kind, "barrier": barrier}
        for knock in (None,) if "touch" in kind else ("in", "out"):
            yield terms | {"knock": knock, "rebate": 0.1 * (gap > 0)}


@settings(max_examples=150)
@given(
    st.builds(
        BlackScholes,
        volatility=st.floats(0.08, 0.8),
        rate=st.floats(0.001, 0.1),
        dividend_yield=st.floats(-0.02, 0.1),
    ),
    st.sampled_from(list(SIDES)),
    st.sampled_from(KINDS),
    st.sampled_from(["in", "out"]),
    st.tuples(st.floats(1e-3, 0.7), st.floats(60, 150), st.integers(1, 1500), st.floats(0, 9)),
)
def test_the_formulas_agree_with_quantlibs(model, side, kind, knock, numbers):
    distance, strike, days, rebate = numbers
    terms = {"barrier": 100 * np.exp(-SIDES[side] * distance)}
    terms |= {} if "touch" in kind else {"knock": knock, "rebate": rebate}
    found = ReferencePricer(model, f"{side}_barrier").price(100, strike, days / 365, kind, **terms)
    exact = barrier_price(model, side, 100, strike, days, kind, **terms)
    assert found == pytest.approx(exact, abs=1e-5)


def test_every_contract_under_black_scholes(pricer, side):
    formulas = ReferencePricer(pricer.model, f"{side}_barrier")
    for terms in contracts(side):
        found, exact = (x.price(1, maturity=MATURITIES, **terms) for x in (pricer, formulas))
        unit = 1 if "touch" in terms["kind"] else terms["strike"]
        assert np.abs(found - exact).max() < 1e-5 * unit, terms
        assert (np.abs(found - exact) <= pricer.uncertainty(1, maturity=MATURITIES, **terms)).all()


def test_greeks(pricer, side):
    barrier, model = 100 - 15 * SIDES[side], pricer.model

    def exact(kind, spot=100, days=200, volatility=model.volatility):
        moved = BlackScholes(**vars(model) | {"volatility": volatility})
        return barrier_price(moved, side, spot, 100, days, kind, barrier, rebate=2)

    for kind in KINDS:
        rebate = None if "touch" in kind else 2
        found = pricer.greeks(100, 100, 200 / 365, kind, barrier=barrier, rebate=rebate)
        low, middle, high = (exact(kind, spot) for spot in (99.9, 100, 100.1))
        vega = np.diff([exact(kind, volatility=model.volatility + x) for x in (-1e-3, 1e-3)]) / 2e-3
        expected = {
            "delta": (high - low) / 0.2,
            "gamma": (high - 2 * middle + low) / 0.01,
            "theta": (exact(kind, days=199) - exact(kind, days=201)) * 365 / 2,
            "vega": vega.item(),
        }
        assert found == pytest.approx(expected, rel=0.01), kind


def test_past_the_barrier_and_at_expiry_values_are_exact(pricer, side):
    spots, arguments = 100 - SIDES[side] * np.array([0, 1e-9, 30]), (105, 0.5, [["call"], ["put"]])
    assert (pricer.price(spots, *arguments, barrier=100, rebate=3) == 3).all()
    knocked_in = pricer.price(spots, *arguments, barrier=100, knock="in", rebate=3)
    assert (knocked_in == pricer.price(spots, *arguments)).all()
    touches = pricer.price(spots[0], None, 0.5, ["no_touch", "one_touch"], barrier=100)
    assert touches == pytest.approx([0, np.exp(-0.5 * pricer.model.rate)], abs=1e-15)
    for found in pricer.greeks(spots, *arguments, barrier=100, rebate=3).values():
        assert (found == 0).all()
    terms = {"barrier": 100 - 10 * SIDES[side], "rebate": 3}
    assert pricer.price(100, [[80], [120]], 0, KINDS, **terms).ravel() == pytest.approx(
        [20, 0, 1, 3, 0, 20, 1, 3]
    )
    assert pricer.price(100, 80, 0, knock="in", **terms) == pytest.approx(3)


def test_identities_hold_even_for_a_crude_run(trained):
    pricer = tdgf_app.load(trained(*CRUDE_BARRIER))

    @given(st.floats(50, 200), st.floats(1e-3, 150), st.floats(0, 1), st.sampled_from(KINDS[:2]))
    def hold(strike, barrier, maturity, kind):
        both = pricer.price(100, strike, maturity, kind, barrier=barrier, knock=["in", "out"])
        assert both.min() >= -1e-12
        assert both.sum() == pytest.approx(pricer.price(100, strike, maturity, kind), abs=1e-9)
        touches = pricer.price(100, None, maturity, KINDS[2:], barrier=barrier)
        assert touches.min() >= 0
        assert touches.sum() == pytest.approx(np.exp(-pricer.model.rate * maturity))

    hold()


def test_autograd_reaches_the_barrier_and_the_rebate(pricer, side):
    numbers = torch.tensor([100.0 - 10 * SIDES[side], 0.0], dtype=torch.float64, requires_grad=True)

    def price(terms):
        return pricer.price(100, 100, 0.5, ["call", "put"], barrier=terms[0], rebate=terms[1]).sum()

    (slopes,) = torch.autograd.grad(price(numbers), numbers)
    steps = [
        float(price(numbers.detach() + x) - price(numbers.detach())) for x in torch.eye(2) / 1e4
    ]
    assert slopes.tolist() == pytest.approx(1e4 * np.array(steps), rel=1e-3)
    with pytest.raises(InputError, match="rate was held"):
        pricer.price(1, 1, 1, rate=numbers[1] + pricer.model.rate)


def test_verify_finds_the_errors_of_every_kind(trained):
    pricer = tdgf_app.load(trained(*CRUDE_BARRIER))
    for kind, knock, rebate in (
        ("call", "out", 0),
        ("put", "in", 20),
        ("put", "out", 5),
        ("one_touch", None, 0),
    ):
        terms = {"kind": kind, "barrier": [97, 85, 70], "knock": knock, "rebate": rebate}
        found = pricer.verify(100, 100, 1, **terms, paths=1000)
        exact = ReferencePricer(pricer.model, "down_barrier").price(100, 100, 1, **terms)
        errors = exact - found["price"]
        assert (
            np.abs(found["error"] - errors)
            < 4 * found["standard_error"] + np.abs(errors).max() / 10
        ).all(), kind
        assert found["standard_error"].max() < np.abs(errors).max() / 4, kind


def test_the_published_heston_barrier(trained):
    """From QuantLib's tests, which give it to 0.01."""
    keys = ("v0=0.04", "mean_reversion=2.5", "long_run_variance=0.04", "vol_of_vol=0.66")
    model = ("model=heston", *(f"model.{key}" for key in (*keys, "rho=-0.8", "rate=0.05")))
    light = ("sampler.points=4000", "sampler.cloud_size=16384")
    light += ("network.width=32", "optimizer.stages=6", "time_grid.steps=16")
    run = trained("option=up_barrier", *model, *light, "european=quick", "self_check_paths=0")
    pricer = tdgf_app.load(run)
    assert pricer.price(100, 100, 1, barrier=135) == pytest.approx(9.153, abs=0.01)
    exact = barrier_price(pricer.model, "up", 1, 1.05, 200, "put", 1.1, size=50)
    assert pricer.price(1, 1.05, 200 / 365, "put", barrier=1.1) == pytest.approx(exact, abs=1e-4)


@pytest.mark.parametrize(
    ("model", "twin"),
    [
        (heston(0.04, 1.5, 0.05, 0.5, -0.7, rate=0.01, dividend_yield=0.06), None),
        (tdgf_app.RoughBergomi(vol_of_vol=0, v0=0.04, rate=0.05), BlackScholes(volatility=0.2)),
    ],
)
def test_monte_carlo_knows_its_uncertainty(model, twin):
    engine = engine_of(ReferencePricer(model, "down_barrier", paths=20_000))
    kinds, numbers = KINDS[:3], {"spot": 1, "strike": 1, "maturity": 1, "barrier": 0.85}
    found, uncertainty = value(engine, options_of(model, kinds, None, **numbers))
    exact = [barrier_price(twin or model, "down", 1, 1, 365, x, 0.85, size=50) for x in kinds]
    assert ((found - torch.tensor(exact)).abs() < 1.5 * uncertainty).all()
    assert uncertainty.max() < 0.01


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"kind": "no_touch"}, "a touch needs a barrier"),
        ({"knock": "in"}, "need a barrier"),
        ({"rebate": 1}, "need a barrier"),
        ({"barrier": 90, "kind": "digital_put"}, "digital cannot have a barrier"),
        ({"barrier": 90, "kind": "no_touch", "knock": "in"}, "leave out knock"),
        ({"barrier": 90, "knock": "off"}, "knock must be 'in' or 'out', not 'off'"),
        ({"barrier": [90, np.nan]}, "barrier must be a number"),
        ({"barrier": 0, "kind": "one_touch"}, r"barrier must be a number in \(0"),
        ({"barrier": 1e-30}, "spot / barrier"),
        ({"barrier": 90, "rebate": -1}, "rebate must be"),
        ({"barrier": 90, "strike": None}, "strike must be a number"),
        ({"barrier": [80, 90, 95], "strike": [1, 2]}, r"strike \(2,\), barrier \(3,\)"),
        ({"barrier": 90, "rate": 0.01}, "rate must be the model's"),
    ],
)
def test_bad_terms_are_refused(trained, keywords, message):
    with pytest.raises(InputError, match=message):
        tdgf_app.load(trained(*CRUDE_BARRIER)).price(
            **{"spot": 100, "strike": 100, "maturity": 1} | keywords
        )


@pytest.mark.parametrize(
    ("name", "keywords", "wanted"),
    [
        ("format_1/lifted_heston", {"barrier": 0.9}, "DownBarrier"),
        ("format_1/black_scholes_mlp", {"barrier": 1.1, "kind": "no_touch"}, "UpBarrier"),
        ("format_1/volatility_bergomi", {"barrier": 1.1}, "UpBarrier"),
        ("format_1/american", {"kind": "call"}, "AmericanCall"),
        ("format_1/american", {"kind": "digital_put"}, "European"),
    ],
)
def test_another_contract_is_refused_with_the_command_for_it(name, keywords, wanted):
    pricer = tdgf_app.load(DATA / f"{name}.pt")
    with pytest.raises(InputError, match="tdgf train") as refusal:
        pricer.price(1, 1, pricer.max_maturity, **keywords)
    problem = problem_of(compose(shlex.split(str(refusal.value).partition("tdgf train")[2])))
    assert (problem.model, type(problem.option).__name__) == (pricer.model, wanted)
    assert problem.option.maturity == pytest.approx(pricer.max_maturity)


def test_the_expected_variance_keeps_the_equations_means():
    setting, generator = (
        recipe("option=up_barrier", "model=rough_bergomi").setting,
        np.random.default_rng(0),
    )
    points = setting.points(scalar(0.5), scalar(0), setting.dynamics.cloud(20_000, 1, generator))
    true, own = points.forecast, _with_expected_variance(points).forecast
    level = true.moments[:, -1]

    def coefficients(x):
        skew = x.rho[:, 0] * x.variance * x.loadings[:, 0, 0] / x.moments[:, 0] * level**0.5
        return torch.stack([x.variance, skew]) / level

    for half in (level > level.median(), level < level.median()):
        means = [coefficients(x)[:, half].mean(1) for x in (own, true)]
        assert means[0] == pytest.approx(means[1], rel=0.01)
    assert (true.variance / own.variance).log().std() > 0.2
