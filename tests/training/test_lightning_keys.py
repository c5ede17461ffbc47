"""Loggers, callbacks, trainer keys and free keys."""

import json
import warnings

import pandas as pd
import pytest
from lightning import Callback

import tdgf_app
from tdgf_app.training.assemble import run_of
from tdgf_app.training.config import compose
from tests.support import TINY, sample_prices, train

TWO_BLOCKS = (*TINY, "optimizer.stages=13")


def status(folder):
    return json.loads((folder / "status.json").read_text())["status"]


def test_the_csv_logger_has_a_row_for_each_step_and_none_writes_nothing(tmp_path):
    assert train(tmp_path / "csv", *TINY, "logger=csv") == 0
    table = pd.read_csv(tmp_path / "csv" / "csv" / "version_0" / "metrics.csv")
    metrics = json.loads((tmp_path / "csv" / "metrics.json").read_text())
    assert table["step"].tolist() == [1, 2, 3, 4, 5]
    assert table["error/max"].max() == pytest.approx(metrics["max_error"])
    assert train(tmp_path / "none", *TINY, "logger=none") == 0
    assert not list(tmp_path.rglob("events.out.*"))
    assert not (tmp_path / "none" / "csv").exists()


def test_lightnings_callbacks_see_the_metrics(tmp_path, capsys):
    best = "{_target_:lightning.pytorch.callbacks.ModelCheckpoint,monitor:energy}"
    callbacks = ("callbacks=early_stopping", f"+callbacks.best={best}")
    assert train(tmp_path, *TINY, *callbacks, "tolerance=1e-9") == 0
    assert "stopped after 1 of 5 steps" in capsys.readouterr().out
    assert tdgf_app.load(tmp_path).max_maturity == pytest.approx(1 / 5**3)
    assert len(list(tmp_path.rglob("*.ckpt"))) == 1


def test_a_run_stopped_inside_a_step_resumes_to_the_same_prices(trained, tmp_path, capsys):
    assert train(tmp_path, *TWO_BLOCKS, "trainer.max_time=1e-6") == 0
    assert "stopped after 0 of 5 steps" in capsys.readouterr().out
    assert status(tmp_path) == "stopped"
    assert train(tmp_path, *TWO_BLOCKS, "+trainer.max_time=00:01:00:00") == 0
    assert "Resuming after 0 finished steps and 1 blocks" in capsys.readouterr().out
    assert status(tmp_path) == "finished"
    assert (sample_prices(tmp_path) == sample_prices(trained(*TWO_BLOCKS))).all()


def test_a_dry_run_takes_one_block_and_keeps_nothing(tmp_path, capsys, monkeypatch):
    blocks = []
    monkeypatch.setattr(Callback, "on_train_batch_start", lambda *x: blocks.append(x[3]))
    assert train(tmp_path / "run", *TWO_BLOCKS, "trainer.fast_dev_run=true") == 0
    assert set(blocks) == {0}
    assert "keeps nothing" in capsys.readouterr().out
    assert not (tmp_path / "run").exists()


def test_a_free_key_labels_a_run_and_may_change_when_it_resumes(tmp_path):
    assert train(tmp_path, *TINY, "+tag=x", "trainer.devices=auto") == 0
    assert "tag: x" in (tmp_path / "hparams.yaml").read_text()
    assert train(tmp_path, *TINY, "+tag=y") == 0


def test_a_free_key_that_was_meant_for_a_group_is_pointed_out(tmp_path):
    def assemble(*overrides):
        return run_of(compose(overrides), tmp_path, overrides, None, "")

    with pytest.warns(tdgf_app.TdgfWarning, match=r"Was model\.rho meant"):
        assemble("+rho=0")
    assert assemble("+rho=0", "model.rho=${rho}").recipe.setting.model.rho == 0


def test_a_swept_choice_is_a_hyperparameter(tmp_path):
    overrides = ["experiment=precise", "optimizer=readout_brief"]
    found = run_of(compose(overrides), tmp_path, overrides, None, "").hyperparameters
    assert (found["experiment"], found["optimizer"]) == ("precise", "readout_brief")


def test_lightnings_own_warnings_get_through(tmp_path, monkeypatch):
    monkeypatch.setattr(Callback, "on_fit_start", lambda _, trainer, module: module.eval())
    with warnings.catch_warnings(record=True) as shown:
        warnings.simplefilter("always")
        monkeypatch.setattr("tdgf_app.cli.main._show_warning", lambda *x: shown.append(x[0]))
        assert train(tmp_path, *TINY) == 0
    assert any("in eval mode" in str(warning) for warning in shown)
