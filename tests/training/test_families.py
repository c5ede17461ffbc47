"""Families for markets: those in the package, and the training of others."""

import hashlib
import json

import numpy as np
import pytest

import tdgf_app
from tdgf_app.calibration.shipped import FOLDER, shipped_family
from tdgf_app.engines.network.engine import NetworkEngine
from tdgf_app.pricing.pricer import engine_of
from tdgf_app.pricing.trained import TrainedPricer
from tdgf_app.reports.error_meter import checked_settings
from tests import markets
from tests.markets import TRUTHS, rms_bp
from tests.support import CRUDE, UNCHECKED, recipe, solve

CALM = ((0.02, 0.007), (0.1, 0.013), (0.25, 0.022), (1, 0.035))
STRESSED = ((0.02, 0.4), (0.1, 0.25), (0.25, 0.12), (1, 0.07))
SMALL = (
    *("experiment=market", "option.maturity=1", "time_grid.steps=8"),
    *("network.width=24", "network.layers=2", "sampler.points=3000", "sampler.cloud_size=8192"),
    *("optimizer.batches=2", "optimizer.stages=12", "optimizer.first_step_stages=42"),
)


def error_bp(pricer, maturities=(14 / 365, 0.3, 2.0)):
    scores = (
        np.linspace(-2, 1, 9)
        * markets.network_volatilities(
            pricer, markets.request_at(pricer.model, maturities, np.zeros(1))
        )[:, None]
    )
    request = markets.request_at(pricer.model, maturities, scores)
    exact, _ = markets.exact_volatilities(pricer.model, request, 100_000)
    return rms_bp(markets.network_volatilities(pricer, request) - exact)


@pytest.mark.parametrize(
    ("name", "parameters", "bound"),
    [
        ("rough_heston", {"hurst": 0.05, "vol_of_vol": 0.35, "forward_variance": CALM}, 3),
        ("rough_heston", {"hurst": 0.5, "vol_of_vol": 1.2, "forward_variance": STRESSED}, 10),
        ("rough_heston", {"v0": 0.02, "long_run_variance": 0.06, "mean_reversion": 2}, 3),
        ("rough_bergomi", {"hurst": 0.1, "rho": -0.8, "forward_variance": CALM}, 15),
        ("rough_bergomi", {"hurst": 0.3, "vol_of_vol": 1.2, "forward_variance": STRESSED}, 15),
        ("heston", vars(TRUTHS["heston"]), 3),
    ],
)
def test_a_shipped_family_agrees_with_the_reference(name, parameters, bound):
    assert error_bp(shipped_family(name).with_parameters(**parameters)) < bound


@pytest.mark.parametrize("name", TRUTHS)
def test_a_shipped_family_is_what_its_report_says(name):
    content, report = (FOLDER / f"{name}.pt").read_bytes(), (FOLDER / f"{name}.json").read_text()
    report = json.loads(report)
    assert len(content) < 3e6
    assert hashlib.sha256(content).hexdigest() == report["sha256"]
    trained = recipe(*report["command"].split()[2:])
    assert trained.setting == engine_of(shipped_family(name)).solution.setting
    assert trained.seed == report["seed"]


def test_a_curve_is_checked_against_the_range():
    family = shipped_family("rough_heston")
    with pytest.raises(tdgf_app.InputError, match=r"forward_variance\[1\]'s variance, to lie in"):
        family.with_parameters(forward_variance=[[0.5, 0.04], [1, 2]])
    with pytest.raises(tdgf_app.InputError, match="v0, to lie in"):
        family.with_parameters(v0=2)
    with pytest.raises(tdgf_app.InputError, match="forward_variance takes the place of v0"):
        family.with_parameters(forward_variance=CALM).with_parameters(v0=0.04)


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("rough_heston", {"hurst": 0.02, "vol_of_vol": 2, "forward_variance": CALM}),
        ("rough_bergomi", {"hurst": 0.45, "vol_of_vol": 4}),
        ("heston", {"vol_of_vol": 5, "mean_reversion": 0.2}),
    ],
)
def test_a_member_that_training_left_out_warns(name, parameters):
    with pytest.warns(tdgf_app.TdgfWarning, match="outside the region"):
        shipped_family(name).with_parameters(**parameters).price(100, 100, 2.0)


@pytest.mark.parametrize("model", ["rough_bergomi", "lifted_heston"])
def test_a_small_family_learns_curves_that_it_has_not_seen(model):
    solution = solve(recipe(*SMALL, f"model={model}"))
    family = TrainedPricer(NetworkEngine(solution, [0.0] * len(solution.steps)))
    assert error_bp(family.with_parameters(rho=-0.6, forward_variance=CALM), (0.1, 1.0)) < 50


@pytest.mark.parametrize(
    ("model", "parameters"),
    [("black_scholes", {"volatility": 0.4}), ("rough_bergomi", {"hurst": 0.2, "v0": 0.02})],
)
def test_any_model_has_a_parametric_family(model, parameters):
    sizes = (*SMALL[1:], *UNCHECKED)
    family = tdgf_app.train(model, experiment="parametric", overrides=sizes)
    assert error_bp(family.with_parameters(**parameters), (0.1, 1.0)) < 50


def test_a_family_is_measured_on_unseen_curves(trained):
    run = trained(
        "experiment=market",
        "model=rough_heston",
        *CRUDE,
        "optimizer.stages=2",
        "option.maturity=0.1",
    )
    members = checked_settings(engine_of(tdgf_app.load(run)).solution.setting)[1:]
    assert len({member.model.forward_variance for member in members}) == 12
    assert json.loads((run / "metrics.json").read_text())["unchecked_options"] == 0


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (("experiment=market", "+ranges.v0=[0.01,0.1]"), "ranges.forward_variance covers it"),
        (("experiment=market", "model.v0=2"), "model.v0, which ranges.forward_variance must"),
        (("experiment=parametric", "model.forward_variance=[[1,0.04]]"), "a family with a curve"),
        (("trial=lognormal", "trial.fallback=false"), "trial=lognormal needs model=rough_bergomi"),
    ],
)
def test_refusals(overrides, message):
    with pytest.raises(tdgf_app.InputError, match=message):
        tdgf_app.train(overrides=overrides)
