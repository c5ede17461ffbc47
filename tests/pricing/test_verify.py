"""A pricer's estimate of its own error, against errors that a reference knows."""

import dataclasses
import json

import numpy as np
import pandas as pd
import pytest
import torch
from hypothesis import example, given
from hypothesis import strategies as st

import tdgf_app
from tdgf_app import InputError, ReferencePricer
from tdgf_app.calibration.shipped import shipped_family
from tdgf_app.cli.main import main
from tdgf_app.engines.network.layers.network import Snapshot
from tdgf_app.engines.network.solution import Step
from tdgf_app.pricing.pricer import engine_of
from tdgf_app.pricing.trained import TrainedPricer
from tdgf_app.pricing.verification.dates import dates_of
from tdgf_app.reports.error_meter import ErrorMeter
from tdgf_app.training.measured import Measured
from tests.markets import CURVE
from tests.peers import american_prices
from tests.support import CRUDE, CRUDE_TWIN, DATA, ROUGHEST, TINY, train, true_errors

pytestmark = pytest.mark.xdist_group("verify")
SPOTS = np.array([0.8, 1.0, 1.2])
HESTON = ("model=heston", "model.rho=-0.7", *ROUGHEST)
AMERICAN = ("option=american_put", "model.rate=0.05", *HESTON, *CRUDE_TWIN)
MODELS = ("black_scholes", "lifted_heston", "rough_heston", "rough_bergomi")
CRUDE_RUNS = {"heston": HESTON} | {name: (f"model={name}", *ROUGHEST) for name in MODELS}


def changed(pricer, steps=None, **parts):
    engine = engine_of(pricer)
    setting = dataclasses.replace(engine.solution.setting, **parts)
    solution = type(engine.solution)(setting, steps or engine.solution.steps)
    return TrainedPricer(dataclasses.replace(engine, solution=solution))


def scaled(pricer, k, factor):
    steps = list(engine_of(pricer).solution.steps)
    snapshot, region = steps[k - 1]
    steps[k - 1] = Step(Snapshot(snapshot.weights, factor * snapshot.readouts), region)
    return changed(pricer, steps)


def assert_finds(found, errors, largest=None, doubts=0):
    largest = largest or np.abs(errors).max()
    slack = 4 * found["standard_error"] + 0.2 * largest + doubts
    assert (np.abs(found["error"] - errors) < slack).all()
    assert found["standard_error"].max() < largest / 4


def assert_verifies(pricer, *arguments, paths=1000, largest=None, **keywords):
    found = pricer.verify(*arguments, **keywords, paths=paths)
    assert found["price"] == pytest.approx(pricer.price(*arguments, **keywords), abs=1e-12)
    exact = ReferencePricer(pricer.model, tolerance=1e-9).price(*arguments, **keywords)
    assert_finds(found, exact - found["price"], largest)


@pytest.mark.parametrize("name", CRUDE_RUNS)
def test_a_crude_run_knows_its_error(trained, name):
    pricer = tdgf_app.load(trained(*CRUDE_RUNS[name]))
    arguments, errors, doubts = true_errors(pricer, 1e-8, 50_000)
    some = np.s_[-1, 10:31:4]
    found = pricer.verify(arguments[0][some], 1, 1)
    assert_finds(found, errors[some], np.abs(errors).max(), doubts[some])
    claimed = pricer.uncertainty(*arguments)
    assert (np.abs(errors) - doubts < claimed).all()
    assert claimed.max() < 10 * np.abs(errors).max()


def test_the_default_run_knows_its_error(trained, default_pricer):
    metrics = json.loads((trained() / "metrics.json").read_text())
    assert_verifies(default_pricer, [1, 1.1], 1, 1, paths=4000, largest=metrics["max_error"])
    assert 0.3 < metrics["self_check_error"] / metrics["max_error"] < 5


def test_a_network_spoiled_on_purpose(default_pricer):
    spoiled = scaled(default_pricer, 28, 1.05)
    assert np.abs(spoiled.price(SPOTS, 1, 1) - default_pricer.price(SPOTS, 1, 1)).max() > 1e-4
    assert_verifies(spoiled, SPOTS, 1, 1, paths=300)


def test_a_spoiled_step_leaves_longer_options_alone(default_pricer):
    """Its residual and its jumps to both neighbours must cancel."""
    found = scaled(default_pricer, 24, 1.05).verify(SPOTS, 1, 1, paths=1000)
    assert (np.abs(found["error"]) < 4 * found["standard_error"]).all()


def test_puts_rates_states_and_units(trained):
    pricer = tdgf_app.load(trained(*CRUDE_RUNS["lifted_heston"]))
    states = tdgf_app.simulate(pricer.model, [0.3], 3, seed=1).state[0]
    keywords = {"state": states, "rate": 0.2, "dividend_yield": [[0.0], [0.3]]}
    assert_verifies(pricer, 100 * SPOTS, 100, 0.6, "put", **keywords)


def test_an_option_depends_on_the_seed_alone(trained):
    pricer = tdgf_app.load(trained(*HESTON))
    together = pricer.verify(SPOTS, 1, [[0], [0.2], [0.5]], paths=4100, seed=3)
    assert set(together) == {"price", "error", "standard_error"}
    assert [x[0].tolist() for x in together.values()] == [
        [0, 0, pytest.approx(0.2)],
        *[[0] * 3] * 2,
    ]
    spot = torch.tensor(1.0, requires_grad=True)
    alone, other = (pricer.verify(spot, 1, 0.5, paths=4100, seed=seed) for seed in (3, 4))
    assert float(alone["error"]) == pytest.approx(together["error"][2, 1], rel=1e-3)
    assert 0 < abs(alone["error"] - other["error"]) < 6 * alone["standard_error"]


def test_a_member_with_a_curve_at_a_later_state():
    member = shipped_family("rough_heston").with_parameters(rho=-0.6, forward_variance=CURVE)
    assert_verifies(member, SPOTS, 1, 0.7, paths=500, state=0.2 * np.eye(43)[0])


@example(0.3, 0.1 - 2e-17, 8)
@given(st.floats(1e-6, 2.5), st.floats(0, 1), st.integers(1, 50))
def test_the_dates_cover_the_options_life(maturity, age, panels):
    member = shipped_family("rough_heston").with_parameters(forward_variance=CURVE)
    dates = list(dates_of(engine_of(member).solution, maturity, age, panels))
    assert sum(x.before + x.after for x in dates) == pytest.approx(maturity, rel=1e-8)
    assert (np.diff([maturity, *(x.tau for x in dates)]) < 0).all()
    assert [x.k for x in dates if x.is_step] == list(range(dates[0].k, 0, -1))


def test_a_familys_uncertainty_follows_its_parameters():
    family, sizes = shipped_family("heston"), []
    for vol_of_vol, reversion in ((0.1, 0.2), (5, 25)):
        member = family.with_parameters(vol_of_vol=vol_of_vol, mean_reversion=reversion, v0=0.8)
        arguments, errors, _ = true_errors(member, 1e-7)
        claimed = member.uncertainty(*arguments)
        assert (np.abs(errors) < claimed).all()
        assert claimed.max() < 10 * np.abs(errors).max()
        sizes.append(claimed.max())
    assert max(sizes) > 2 * min(sizes)


def test_the_uncertainty_covers_the_maturities_just_after_a_jump_of_the_curve(trained):
    curve = "model.forward_variance=[[0.02,0.02],[0.15,0.05],[0.3,0.051],[2,0.12],[3,0.9]]"
    pricer = tdgf_app.load(trained("experiment=quick", curve, "reference.enabled=false"))
    maturities = np.outer([0.02, 0.3], [1.02, 1.07, 1.2])[..., None]
    arguments = (np.exp(np.linspace(-0.5, 0.5, 21) * maturities**0.5), 1, maturities)
    exact = ReferencePricer(pricer.model, tolerance=1e-7).price(*arguments)
    shares = np.abs(pricer.price(*arguments) - exact) / pricer.uncertainty(*arguments)
    assert all(0.05 < after_a_jump.max() < 1 for after_a_jump in shares)


def test_an_old_family_keeps_its_figure():
    path = DATA / "format_1" / "parametric.pt"
    member = tdgf_app.load(path).with_parameters(rho=-0.3)
    found = member.uncertainty(1, 1, member.max_maturity, rate=0)
    assert found == torch.load(path, weights_only=True)["errors"][-1]
    assert_verifies(member, SPOTS, 1, member.max_maturity)


def test_a_crude_american_run_has_true_bounds(trained):
    pricer = tdgf_app.load(trained(*AMERICAN))
    spots = np.array([0.5, 0.8, 0.9, 1.0, 1.1])
    found, exact = pricer.verify(spots, 1, 1, "put"), american_prices(pricer.model, spots, 365)
    assert (found["lower"] - 3e-5 < exact).all()
    assert (exact < found["upper"] + 3e-5).all()
    assert (found["lower"] > 1 - spots - 1e-12).all()
    errors = np.abs(exact - found["price"])
    assert (found["upper"] - found["lower"]).max() < errors.max()
    assert errors.max() < pricer.uncertainty(1, 1, 1, "put")
    middle = (found["lower"] + found["upper"]) / 2
    assert found["price"] + found["error"] == pytest.approx(middle)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [({"paths": 5}, "paths must be"), ({"seed": -1}, "seed must be"), ({"rate": 5}, "per cent")],
)
def test_refusals(trained, keywords, message):
    with pytest.raises(InputError, match=message):
        tdgf_app.load(trained(*HESTON)).verify(1, 1, 1, **keywords)


def test_a_kink_cannot_be_verified():
    with pytest.raises(InputError, match="kink of trial=intrinsic"):
        tdgf_app.load(DATA / "format_1" / "paper.pt").verify(1, 1, 0.1)


def test_a_run_stores_its_check_and_evaluate_shows_it(trained, tmp_path, capsys):
    run = trained(*HESTON)
    stored = pd.DataFrame(json.loads((run / "self_check.json").read_text()))
    largest = (stored["error"].abs() + 2 * stored["standard_error"]).max()
    metrics = json.loads((run / "metrics.json").read_text())
    assert (metrics["self_check_error"], metrics["max_error"]) == (pytest.approx(largest), None)
    assert any(b"result/self_check_error" in x.read_bytes() for x in run.rglob("events.out.*"))
    assert main(["evaluate", f"run={run}", f"out={tmp_path}", "paths=5"]) == 0
    assert "by its own residual, and by the reference" in capsys.readouterr().out
    shown = pd.read_csv(tmp_path / "self_check.csv")
    assert shown["error"].to_list() == pytest.approx(stored["error"].to_list(), rel=1e-3)
    assert_finds(shown, shown["reference_error"])


def test_a_failed_check_is_told_and_loses_no_pricer(trained):
    pricer = tdgf_app.load(trained(*HESTON))
    broken = scaled(pricer, 1, torch.nan)
    with pytest.raises(tdgf_app.NumericalError):
        broken.verify(1, 1, 1, paths=100)
    with pytest.warns(tdgf_app.TdgfWarning, match="self-check met a price"):
        measured = Measured.of(engine_of(broken).solution, ErrorMeter(), 100, 0.01)
    assert measured.engine.errors == [1] * 4  # The whole strike.


def test_evaluate_needs_no_reference(tmp_path, capsys):
    curve = "model.forward_variance=[[0.5,0.03],[1,0.05]]"
    assert (
        train(
            tmp_path, "option=american_put", "model.n=2", curve, *CRUDE, *CRUDE_TWIN, ROUGHEST[-1]
        )
        == 0
    )
    assert main(["evaluate", f"run={tmp_path}"]) == 0
    assert "Only the pricer's own check follows" in capsys.readouterr().out
    shown = pd.read_csv(tmp_path / "evaluation" / "self_check.csv")
    # Without interest, it is worth the European put.
    exact = ReferencePricer(tdgf_app.load(tmp_path).model, tolerance=1e-7).price(
        shown["spot"], 1, shown["maturity"], "put"
    )
    assert_finds(shown, exact - shown["price"])


def test_a_run_without_a_reference_warns_of_its_error():
    overrides = [*TINY[:-1], "reference.enabled=false", "tolerance=1e-6"]
    with pytest.warns(tdgf_app.TdgfWarning, match="less accurate than tolerance"):
        tdgf_app.train("heston", overrides=overrides)


@pytest.mark.parametrize("overrides", [HESTON, AMERICAN])
def test_a_book_gets_its_errors(trained, tmp_path, capsys, overrides):
    book, out, run = tmp_path / "book.csv", tmp_path / "out.csv", trained(*overrides)
    book.write_text("spot,strike,maturity,kind,error\n95,100,0.5,put,mine\n95,100,9,put,too\n")
    arguments = ["price", f"run={run}", f"quotes={book}", f"out={out}", "paths=200", "seed=5"]
    assert main(arguments) == 2
    assert "paths would need verify=true" in capsys.readouterr().err
    assert main([*arguments, "verify=true"]) == 1
    table = pd.read_csv(out)
    expected = tdgf_app.load(run).verify(95, 100, 0.5, "put", paths=200, seed=5)
    assert table.loc[0, list(expected)].to_dict() == pytest.approx(expected)
    assert table["input_error"].to_list() == ["mine", "too"]
    assert table.loc[1, list(expected)].isna().all()
