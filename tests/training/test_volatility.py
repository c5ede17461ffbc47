"""The volatility trial: its own implied volatilities, its errors, and its fallback."""

import json

import numpy as np
import pandas as pd
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import tdgf_app
from tdgf_app.cli.main import main
from tdgf_app.engines.network.solver.solver import Solver
from tdgf_app.engines.network.trials.black_scholes import BlackScholesTrial
from tdgf_app.pricing.storage import load_engine
from tests.support import CRUDE, TINY_VOLATILITY, recipe, sample_prices, train

DOOMED = ("experiment=quick", "model.rho=-1", "time_grid.steps=8")


def metrics_of(folder):
    return json.loads((folder / "metrics.json").read_text())


@given(st.floats(1e-3, 1), st.floats(-0.1, 0.3), st.sampled_from(["call", "put"]))
def test_the_networks_volatility_is_that_of_its_price(default_pricer, maturity, score, kind):
    option = (1, np.exp(-score * maturity**0.5), maturity, kind)
    searched = default_pricer.implied_volatility(*option, price=default_pricer.price(*option))
    assert default_pricer.implied_volatility(*option) == pytest.approx(searched, abs=1e-9)


def test_it_takes_no_search_and_reaches_under_the_error_in_price(trained, monkeypatch):
    pricer = tdgf_app.load(trained(*TINY_VOLATILITY, "reference.enabled=false"))
    exact = tdgf_app.ReferencePricer(pricer.model).implied_volatility(1, 1.4, 0.7)
    monkeypatch.delattr("scipy.optimize.elementwise.find_root")
    assert pricer.price(1, 1.4, 0.7) < pricer.uncertainty(1, 1.4, 0.7)
    assert pricer.implied_volatility(1, 1.4, 0.7) == pytest.approx(exact, abs=2e-3)


def test_options_far_beyond_the_training_points_are_worthless(default_pricer):
    strikes = np.geomspace([1e-5, 3], [0.02, 1e5], 200).T[:, None]
    maturities, kinds = np.geomspace(1e-8, 1, 60)[:, None], [[["put"]], [["call"]]]
    assert (default_pricer.price(1, strikes, maturities, kinds) / strikes).max() < 1e-6


def test_basis_points_are_reported_as_they_are(trained, tmp_path, capsys):
    run = trained(*TINY_VOLATILITY)
    assert main(["evaluate", f"run={run}", f"out={tmp_path}", "paths=3"]) == 0
    assert "in basis points, of options from two weeks" in capsys.readouterr().out
    pricer, spots = tdgf_app.load(run), np.linspace(0.01, 3, 47)
    reference = tdgf_app.ReferencePricer(pricer.model)
    spots = spots[reference.price(spots, 1, 1, np.where(spots < 1, "call", "put")) > 2e-5 * spots]
    own, exact = (x.implied_volatility(spots, 1, 1) for x in (pricer, reference))
    row = pd.read_csv(tmp_path / "errors.csv").query("grid == 'paper'").iloc[-1]
    assert row["volatility_max_bp"] == pytest.approx(1e4 * abs(own - exact).max(), rel=0.02)
    assert row["volatility_rms_bp"] == pytest.approx(
        1e4 * np.mean((own - exact) ** 2) ** 0.5, rel=0.02
    )
    curve = EventAccumulator(str(run)).Reload().Scalars("error/volatility_max_bp")
    largest = max(event.value for event in curve)
    assert metrics_of(run)["volatility_max_bp"] == pytest.approx(largest)
    assert largest >= 0.98 * row["volatility_max_bp"]


def test_where_it_diverges_the_price_trial_takes_over_and_resumes(tmp_path, capsys):
    assert train(tmp_path, *DOOMED) == 0
    assert "It used the price trial" in capsys.readouterr().out
    assert "more than one nearer the money" in metrics_of(tmp_path)["fallback"]
    assert metrics_of(tmp_path)["max_error"] < 5e-4
    prices = sample_prices(tmp_path)
    (tmp_path / "checkpoints" / "step_0008.pt").unlink()
    assert train(tmp_path, *DOOMED) == 0
    assert "Starting again" not in capsys.readouterr().out
    assert (sample_prices(tmp_path) == prices).all()


def test_without_the_fallback_it_stops_even_with_no_reference(tmp_path, capsys):
    assert train(tmp_path, *DOOMED, "trial.fallback=false", "reference.enabled=false") == 1
    assert "training diverged in step" in capsys.readouterr().err


def test_no_step_in_volatility_outlives_a_late_fallback(tmp_path, monkeypatch):
    run_block = Solver.run_block

    def spoilt(solver, k, *arguments):
        if k == (4 if solver.recipe.setting.trial.gives_volatility else 2):
            solver.network.weights[0].data.fill_(torch.nan)
        return run_block(solver, k, *arguments)

    monkeypatch.setattr(Solver, "run_block", spoilt)
    assert train(tmp_path, "model=heston", *CRUDE) == 1
    solution = load_engine(tmp_path).solution
    assert (type(solution.setting.trial), len(solution.steps)) == (BlackScholesTrial, 1)


def test_only_a_wild_model_gets_more_stages():
    mild, wild = (recipe(f"model.vol_of_vol={x}", "optimizer.stages=5") for x in (0.3, 0.9))
    assert (mild.blocks(2), wild.blocks(2)) == ([5], [10])


def test_it_trains_more_on_states_of_high_variance():
    def high_share(trial):
        draw = Solver(recipe(f"trial={trial}")).draw
        points, _ = draw(torch.tensor(0.1).double(), 20000, np.random.default_rng(0))
        return (points.forecast.moments[:, 0] / 0.1 > 0.2).double().mean()

    assert high_share("volatility") > 3 * high_share("black_scholes") > 0


def test_the_rate_falls_from_step_to_step():
    solver = Solver(recipe(*TINY_VOLATILITY, "optimizer.learning_rate=0.1"))
    descent, previous, rates = solver.plain_descent(), None, []
    for k in (1, 2):
        previous = solver.run_block(k, len(solver.recipe.blocks(k)) - 1, previous, descent)[1][0]
        rates.append(descent.optimiser.param_groups[0]["lr"])
    assert rates == pytest.approx([0.1, 0.1 / 2**0.5])


def test_a_variance_that_dies_out_at_once_is_left_to_the_price_trial():
    keys = ("model=heston", "model.v0=0.004", "model.mean_reversion=0")
    recipe(*keys, "model.vol_of_vol=1").check()
    with pytest.raises(tdgf_app.InputError, match="does not die out at once"):
        recipe(*keys, "model.vol_of_vol=3").check()


def test_a_partner_that_needs_prices_gets_them_or_is_refused(tmp_path, capsys):
    keys = ("model=heston", "optimizer=readout", *CRUDE)
    assert train(tmp_path / "free", *keys) == 0
    assert (
        metrics_of(tmp_path / "free")["fallback"] == "trial=volatility needs optimizer=gauss_newton"
    )
    assert train(tmp_path / "strict", *keys, "trial.fallback=false") == 2
    assert "needs optimizer=gauss_newton" in capsys.readouterr().err
