"""Runs of several solutions."""

import json
import shutil
import sys

import numpy as np
import pandas as pd
import pytest
import torch
from lightning import Callback

import tdgf_app
from tdgf_app.cli.main import main
from tdgf_app.engines.network.solver.solver import Solver
from tdgf_app.errors import NumericalError
from tdgf_app.files import stored_json, write_archive
from tdgf_app.pricing import storage
from tests.support import (
    CRUDE,
    CRUDE_BARRIER,
    CRUDE_TWIN,
    DATA,
    barrier_prices,
    needs_a_compiler,
    train,
)


def test_a_run_goes_on_with_whichever_solution_is_unfinished(trained, tmp_path, capsys):
    whole = trained(*CRUDE_BARRIER)
    assert train(tmp_path, *CRUDE_BARRIER, "trainer.max_time=0") == 0
    assert "Not finished: in european/" in capsys.readouterr().out
    assert not (tmp_path / "pricer.pt").exists()
    shutil.copytree(whole / "european", tmp_path / "european", dirs_exist_ok=True)
    shutil.copytree(whole / "no_touch", tmp_path / "no_touch")
    for name in ("checkpoints/step_0004.pt", "checkpoints/step_0005.pt", "pricer.pt"):
        (tmp_path / "no_touch" / name).unlink()
    assert train(tmp_path, *CRUDE_BARRIER, "trainer.threads=1") == 0
    output = capsys.readouterr().out
    assert "The no_touch solution:\nResuming after 3 finished steps" in output
    assert "Its no_touch solution errs by up to" in output
    assert "WARNING: its no_touch solution is less accurate than 0.0003" in output
    assert barrier_prices(tmp_path) == pytest.approx(barrier_prices(whole), abs=1e-5)
    metrics = json.loads((tmp_path / "metrics.json").read_text())
    assert metrics["train_seconds"] > sum(
        x["train_seconds"] for x in metrics["companions"].values()
    )
    assert train(tmp_path, *CRUDE_BARRIER, "european.optimizer.stages=1") == 2
    assert "european.optimizer.stages is 6 there" in capsys.readouterr().err


BESIDE = (*CRUDE_BARRIER, "trainer.threads=2")


@needs_a_compiler
def test_a_no_touch_trains_beside_its_run_to_the_same_prices(trained, tmp_path, capsys):
    assert train(tmp_path, *BESIDE) == 0
    output = capsys.readouterr().out
    assert "with the no_touch solution beside it" in output
    assert output.count("step 5/5") == 2  # The third is the other process's.
    in_turn = trained(*CRUDE_BARRIER, "trainer.max_time=1000", "trainer.threads=2")
    assert (barrier_prices(tmp_path) == barrier_prices(in_turn)).all()
    found, wanted = (stored_json(x / "metrics.json") for x in (tmp_path, in_turn))
    assert found["max_error"] == wanted["max_error"]
    assert found["companions"]["no_touch"] == stored_json(tmp_path / "no_touch" / "metrics.json")
    assert train(tmp_path, *BESIDE, "trainer.accelerator=gpu") == 0  # To close it needs none.
    assert stored_json(tmp_path / "metrics.json")["train_seconds"] == found["train_seconds"]


class Diverging(Callback):
    def on_train_epoch_start(self, trainer, module):
        if module.k == 4:
            raise NumericalError("training diverged")


@needs_a_compiler
def test_the_steps_before_a_divergence_are_kept_with_their_no_touch(trained, tmp_path, capsys):
    assert train(tmp_path, *BESIDE, f"+callbacks.x._target_={__name__}.Diverging") == 1
    assert "The 3 steps before it" in capsys.readouterr().err
    kept, whole = (tdgf_app.load(x) for x in (tmp_path, trained(*CRUDE_BARRIER)))
    touches = [x.price(100, None, 0.1, "no_touch", barrier=97) for x in (kept, whole)]
    assert touches[0] == pytest.approx(touches[1], abs=1e-5)


@needs_a_compiler
def test_a_no_touch_that_fails_beside_its_run_leaves_no_pricer(tmp_path, capsys, monkeypatch):
    def check(solver, *_):
        if solver.recipe.setting.option.title == "touches":
            raise NumericalError("training diverged")

    monkeypatch.setattr(sys, "executable", "/no/such/python")
    monkeypatch.setattr(Solver, "check", check)
    assert train(tmp_path, *BESIDE) == 1
    assert capsys.readouterr().err.endswith("training diverged\n")
    assert (tmp_path / "checkpoints" / "step_0005.pt").exists()
    assert not (tmp_path / "pricer.pt").exists()


def test_the_pricer_file_needs_no_other_and_all_its_parts(trained, tmp_path):
    run, path = trained(*CRUDE_BARRIER), tmp_path / "alone.pt"
    shutil.copy(run / "pricer.pt", path)
    assert (barrier_prices(path) == barrier_prices(run)).all()
    with pytest.raises(tdgf_app.InputError, match="only the no-touch"):
        tdgf_app.load(run / "no_touch").price(100, 100, 1, barrier=90)
    content = torch.load(path, weights_only=True)
    del content["companions"]["european"]
    write_archive(path, storage.KIND, storage.FORMAT_VERSION, content)
    with pytest.raises(tdgf_app.InputError, match="companions"):
        tdgf_app.load(path)


def test_evaluate_sets_the_own_check_beside_the_formulas(trained, tmp_path):
    assert main(["evaluate", f"run={trained(*CRUDE_BARRIER)}", f"out={tmp_path}", "paths=5"]) == 0
    for name in ("self_check", "self_check_no_touch"):
        table = pd.read_csv(tmp_path / f"{name}.csv")
        slack = 4 * table["standard_error"] + table["reference_error"].abs().max() / 10
        assert ((table["error"] - table["reference_error"]).abs() < slack).all()
    errors = pd.read_csv(tmp_path / "errors.csv")
    assert 0 < errors["max_error"].max() < errors["base_max_error"].max() / 2
    assert (tmp_path / "barriers.png").stat().st_size > 10_000


@pytest.mark.filterwarnings("default:this option needs flat rates")
def test_a_barrier_on_a_fit_says_what_its_flat_rates_miss(tmp_path, capsys):
    fit = DATA / "format_2" / "rough_bergomi.json"
    rates = "term_rates.rate=[[0.5,0.02],[1,0.04]]", "term_rates.dividend_yield=[[0.5,0],[1,0]]"
    flat = "model.rate=0.04", "model.dividend_yield=0", "option.maturity=1"
    crude = (*CRUDE, *CRUDE_TWIN, "reference.enabled=false")
    assert train(tmp_path, f"fit={fit}", "option=up_barrier", *rates, *flat, *crude) == 0
    assert "Forwards move by up to 100.0 basis points" in capsys.readouterr().out
    pricer = tdgf_app.load(tmp_path)
    assert (
        pricer.model.forward_variance
        == tdgf_app.load(fit.with_suffix(".pt")).model.forward_variance
    )
    touches = pricer.price(100, None, 0.5, ["no_touch", "one_touch"], barrier=110)
    assert touches.sum() == pytest.approx(np.exp(-0.02))
    assert 0.2 < touches[0] < 0.8


@pytest.mark.parametrize(
    ("overrides", "reason"),
    [
        (["option=down_barrier", "experiment=paper"], "use trial=barrier"),
        (["option=down_barrier", "sampler=visited"], "use sampler=barrier"),
        (["option=down_barrier", "energy=dirichlet"], "use energy=implicit"),
        (["option=down_barrier", "+ranges.rho=[-0.9,0]"], "without ranges"),
        (["option=down_barrier", "~european"], "european is missing"),
        (["option=american_call", "european.network.width=0"], "in the keys of european: network"),
        (["trial=barrier"], "cannot price European options"),
    ],
)
def test_recipes_that_cannot_work_are_refused(tmp_path, capsys, overrides, reason):
    assert train(tmp_path / "run", *overrides) == 2
    assert reason in capsys.readouterr().err
