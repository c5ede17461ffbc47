import numpy as np
import pytest
import QuantLib as ql

import tdgf_app
from tdgf_app import ReferencePricer
from tdgf_app.engines.fourier.paper_cos import paper_cos_calls
from tests.peers import heston_process, quantlib_price
from tests.support import (
    CASES,
    GRID,
    HESTON_KEYS,
    case_model,
    grid_error,
    heston,
    published_errors,
    published_sets,
)


@pytest.mark.parametrize("name", CASES.index)
def test_matches_the_grid(name):
    assert grid_error(ReferencePricer(case_model(name)), name) < 1e-8


@pytest.mark.parametrize("rows", published_sets("heston"))
def test_matches_published_heston_prices(rows):
    pricer = ReferencePricer(heston(*rows.iloc[0][list(HESTON_KEYS)]))
    assert (published_errors(pricer, rows) * rows["strike"] <= rows["tolerance"]).all()


@pytest.mark.parametrize("seed", range(25))
def test_matches_quantlib(seed):
    generator = np.random.default_rng(seed)
    parameters = generator.uniform([0.005, 0.1, 0.005, 0.05, -0.95], [0.3, 6, 0.3, 1.5, 0.95])
    rate, dividend_yield = generator.uniform(-0.02, 0.08, 2)
    model = heston(*parameters, rate=rate, dividend_yield=dividend_yield)
    days = int(generator.integers(7, 2000))
    engine = ql.AnalyticHestonEngine(ql.HestonModel(heston_process(model, 100)), 1e-12, 100_000)
    strikes = [60.0, 95.0, 100.0, 150.0]
    expected = [quantlib_price(engine, strike, days, "put") for strike in strikes]
    found = ReferencePricer(model).price(100, strikes, days / 365, "put")
    assert found == pytest.approx(expected, abs=5e-7)


def test_one_factor_is_a_heston_model():
    lifted = tdgf_app.LiftedHeston(n=1, v0=0.03, long_run_variance=0.05)
    (weight,), (speed,) = lifted.factors
    reversion = speed + 0.3 * weight
    level = (speed * 0.03 + 0.3 * weight * 0.05) / reversion
    twin = heston(0.03, reversion, level, 0.3 * weight, -0.7)
    found = ReferencePricer(lifted).price(1, [0.8, 1, 1.2], 0.6, state=[0.02])
    expected = ReferencePricer(twin).price(1, [0.8, 1, 1.2], 0.6, state=0.03 + 0.02 * weight)
    assert found == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(("name", "accuracy"), [("heston_skew", 2e-5), ("lifted_5", 2e-4)])
def test_the_papers_settings_are_close_but_crude(name, accuracy):
    rows = GRID[(GRID["case"] == name) & (GRID["maturity"] == 1)]
    model = case_model(name)
    state = np.zeros((len(rows), model.state_size))
    calls = paper_cos_calls(model, 1.0, np.log(rows["moneyness"].to_numpy()), state)
    assert 1e-9 < np.abs(calls - rows["call"]).max() < accuracy


@pytest.mark.parametrize("tau", [0.01, 0.03])
def test_the_papers_range_covers_far_spots_at_short_maturities(tau):
    spots = np.array([0.01, 3, 100])
    calls = paper_cos_calls(tdgf_app.Heston(), tau, np.log(spots), np.zeros((3, 1)))
    assert calls == pytest.approx([0, 2, 99], abs=1e-8)
