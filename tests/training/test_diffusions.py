"""Diffusions are trained, and held to prices that do not come from their coefficients."""

import dataclasses
import json
import shutil

import numpy as np
import onnxruntime
import pandas as pd
import pytest
import QuantLib as ql
import torch

import tdgf_app
from tdgf_app import InputError
from tdgf_app.cli.main import main
from tests.diffusions import (
    MATURITIES,
    MyHeston,
    basket_call,
    errors_bp,
    rms,
    sabr_calls,
    visited_states,
)
from tests.peers import american_prices
from tests.support import CRUDE, CRUDE_TWIN, DATA, UNCHECKED, needs_a_compiler, train

HESTON = ("model=diffusion", "model._target_=tests.diffusions.MyHeston")
QUICK = ("experiment=quick", *UNCHECKED)
BASKET = tdgf_app.Basket(assets=2, weights=(1, 3), volatilities=(0.4, 0.2), correlation=-0.3)


@pytest.mark.xdist_group("heston_diffusion")
class TestHestonByTheDefaultRecipe:
    @pytest.fixture
    def folder(self, trained):
        return trained(*HESTON)

    def test_its_volatilities(self, folder):
        pricer, model = tdgf_app.load(folder), MyHeston()
        assert rms(errors_bp(pricer, model.calls)) < 0.2
        assert rms(errors_bp(pricer, model.calls, *visited_states(model, MATURITIES, 10))) < 0.5

    def test_its_greeks_and_digitals(self, folder):
        pricer, reference = tdgf_app.load(folder), MyHeston().reference()
        for kind in ("put", "digital_call"):
            exact = reference.greeks(100, [90, 102], 0.4, kind, 0.06)
            for name, found in pricer.greeks(100, [90, 102], 0.4, kind, [0.06]).items():
                assert found == pytest.approx(exact[name], abs=0.01 * np.abs(exact[name]).max())

    def test_it_reports_its_error(self, folder):
        metrics, pricer = json.loads((folder / "metrics.json").read_text()), tdgf_app.load(folder)
        true = rms(errors_bp(pricer, MyHeston().calls))
        assert true / 3 < metrics["self_check_rms_bp"] < 3 * true
        assert metrics["max_error"] < metrics["base_max_error"] / 10
        strike = np.linspace(0.7, 1.2, 11)
        error = np.abs(pricer.price(1, strike, 0.5) - MyHeston().calls(strike, 0.5))
        assert (error < pricer.uncertainty(1, strike, 0.5)).all()

    def test_states_that_it_cannot_price(self, folder):
        with pytest.raises(InputError, match=r"state\[0\] must be a number in \[0"):
            tdgf_app.load(folder).price(1, 1, 1, state=[-0.01])
        with pytest.warns(tdgf_app.TdgfWarning, match="outside the region"):
            tdgf_app.load(folder).price(1, 1, 1, state=[3.0])

    def test_other_code_does_not_get_its_weights(self, folder, tmp_path, monkeypatch, capsys):
        def with_less_noise(self, time, state, own=MyHeston.coefficients):
            return own(dataclasses.replace(self, vol_of_vol=0.65), time, state)

        monkeypatch.setattr(MyHeston, "coefficients", with_less_noise)
        with pytest.raises(InputError, match="coefficients has changed since this was trained"):
            tdgf_app.load(folder)
        assert train(shutil.copytree(folder, tmp_path / "run"), *HESTON, *UNCHECKED) == 2
        assert "has changed since" in capsys.readouterr().err


def test_sabr_against_finite_differences(trained):
    pricer = tdgf_app.load(trained("model=sabr", *QUICK))

    def exact(strike, maturity, _):
        return sabr_calls(pricer.model, strike, maturity)

    assert rms(errors_bp(pricer, exact, [91 / 365])) < 2


def test_a_basket_and_the_deltas_of_its_assets():
    pricer, prices = tdgf_app.train(BASKET, overrides=QUICK[1:], experiment="quick"), [110, 90]
    spot, state = np.dot(prices, [0.25, 0.75]), np.log(prices) - np.log(100)
    assert pricer.price(spot, 100, 182 / 365, state=state) == pytest.approx(
        basket_call(BASKET, prices, 100, 182), abs=0.01
    )
    moves = np.multiply.outer(np.eye(2), [0.1, -0.1]).transpose(0, 2, 1) + prices
    slopes = [
        np.subtract(*(basket_call(BASKET, x, 100, 182) for x in pair)) / 0.2 for pair in moves
    ]
    found = pricer.greeks(spot, [100, 100], 182 / 365, state=state)["asset_deltas"]
    assert found == pytest.approx(np.array([slopes] * 2), abs=2e-3)


def test_an_american_put():
    keys = (
        "option=american_put",
        "option.maturity=0.2",
        "~european",
        "optimizer.stages=12",
        *UNCHECKED,
    )
    pricer = tdgf_app.train(MyHeston(rate=0.08), experiment="quick", overrides=keys)
    twin, spots = pricer.model.reference().model.with_market(pricer.market), np.array([0.9, 1, 1.1])
    exact = american_prices(twin, spots, 73)
    assert pricer.price(spots, 1, 0.2, "put") == pytest.approx(exact, abs=1e-4)


def test_a_barrier_on_a_basket_of_one_asset(trained):
    """It is Black–Scholes, but no state stands for its volatility."""
    model = ("model=basket", "model.assets=1", "model.volatilities=0.3", "model.rate=0.05")
    keys = ("option=up_barrier", *CRUDE, *CRUDE_TWIN[:-1], "reference.enabled=false")
    pricer = tdgf_app.load(trained(*model, *keys))
    twin = tdgf_app.BlackScholes(volatility=0.3, rate=0.05)
    for reference, bound in ((twin, 0), (pricer.model, 1)):
        exact = tdgf_app.ReferencePricer(reference, "up_barrier", paths=4000)
        arguments = {"spot": 1, "strike": 1, "maturity": 0.5, "kind": "put", "barrier": 1.15}
        doubt = 2e-4 + bound * exact.uncertainty(**arguments)
        assert pricer.price(**arguments) == pytest.approx(exact.price(**arguments), abs=doubt)
    assert list(pricer.greeks(**arguments)) == ["delta", "gamma", "theta", "asset_deltas"]


def test_a_curve_and_the_time():
    """Without a vol-of-vol, it is Black–Scholes on the curve."""
    model = tdgf_app.TwoFactorBergomi(vol_of_vol=0, forward_variance=[[0.3, 0.09], [1, 0.02]])
    pricer = tdgf_app.train(model, overrides=(*CRUDE, "reference.enabled=false"))
    total = 0.09 * 0.2 + 0.02 * 0.3
    right = ql.blackFormula(ql.Option.Call, 1, 1, total**0.5)
    assert pricer.price(1, 1, 0.5, state=[0.1, 0, 0]) == pytest.approx(right, rel=2e-3)
    # As time passes, it is today's variance that is used up.
    found = pricer.greeks(1, 1, 0.5, state=[0.1, 0, 0])
    assert found["theta"] == pytest.approx(-0.09 / 2 * found["gamma"], rel=0.03)


@pytest.mark.filterwarnings("ignore:do not trust")
@needs_a_compiler
@pytest.mark.parametrize(
    "keys",
    [
        ("model=two_factor_bergomi", "model.forward_variance=[[0.3,0.09],[1,0.02]]"),
        ("model=path_dependent",),
        ("model=basket", "model.assets=2", "model.vol_of_vol=0.3"),
    ],
    ids=lambda keys: keys[0],
)
def test_the_compiled_and_the_exported_prices(trained, tmp_path, keys):
    folder = trained(*keys, *CRUDE, "reference.enabled=false")
    pricer, out = tdgf_app.load(folder), tmp_path / "pricer.onnx"
    states = tdgf_app.simulate(pricer.model, [0.1], 5).state[0]
    found = pricer.price(1, 1.1, 0.6, state=states)
    assert all(pricer._compiled._plans.values())
    by_torch = pricer.price(1, 1.1, 0.6, state=torch.tensor(states))
    assert found == pytest.approx(by_torch.numpy(), abs=1e-10)
    assert main(["export", f"run={folder}", f"out={out}"]) == 0
    numbers = {"spot": 1, "strike": 1.1, "maturity": 0.6, "rate": 0, "dividend_yield": 0}
    inputs = {key: np.full(5, float(x)) for key, x in numbers.items()} | {"state": states}
    assert onnxruntime.InferenceSession(out).run(["call"], inputs)[0] == pytest.approx(found)


def test_a_family_is_fitted():
    ranges = {"v0": [0.02, 0.08], "mean": [0.02, 0.08], "rho": [-0.9, -0.2]}
    keys = [f"ranges.{key}={ends}" for key, ends in ranges.items()]
    family = tdgf_app.train(
        MyHeston(vol_of_vol=0.3), experiment="quick", overrides=[*keys, *UNCHECKED]
    )
    truth = {"v0": 0.06, "mean": 0.03, "rho": -0.5}
    member = family.with_parameters(**truth)
    assert rms(errors_bp(member, member.model.calls)) < 10
    maturity = np.repeat([0.1, 0.4, 1], 5)
    strike = np.exp(np.tile(np.linspace(-0.3, 0.2, 5), 3) * maturity**0.5)
    quotes = {"spot": 1, "strike": strike, "maturity": maturity, "rate": 0}
    fit = tdgf_app.calibrate(
        family, pd.DataFrame(quotes).assign(price=member.model.calls(strike, maturity))
    )
    assert fit.parameters == pytest.approx(truth, rel=0.03)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (("model=sabr", "option=down_barrier", "trial=barrier"), "needs trial=diffusion_barrier"),
        (("model=sabr", "trial=volatility"), "this model needs trial=diffusion"),
        (("model=heston", "trial=diffusion"), "this model needs trial=volatility"),
        (("model=sabr", "ranges.hurst=[0.1,0.2]"), "can vary volatility, beta, vol_of_vol, rho"),
        (("model=basket", "ranges.vol_of_vol=[0,1]"), "reaches models with other states"),
        (("model=basket", "model.correlation=-0.5"), "makes no correlation matrix"),
        (("model=basket", "model.weights=[1,2]"), "a number for each of 5 assets"),
        (("model=two_factor_bergomi", "model.slow_rho=-0.9"), "make no correlation matrix"),
    ],
)
def test_what_is_refused(tmp_path, capsys, keys, message):
    assert train(tmp_path / "run", *keys) == 2
    assert message in capsys.readouterr().err


def test_a_stored_family_keeps_its_prices():
    member = tdgf_app.load(DATA / "format_4" / "two_factor_bergomi.pt").with_parameters(
        vol_of_vol=1.2
    )
    expected = json.loads((DATA / "format_4" / "diffusion.json").read_text())
    found = member.price(100, [90, 100, 110], [[0.1], [0.7]], state=[0.2, 0.1, -0.2])
    assert found == pytest.approx(np.array(expected), abs=1e-9)
