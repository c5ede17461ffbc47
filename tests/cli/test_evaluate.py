import pandas as pd

from tdgf_app.cli.main import main
from tests.support import TINY


def test_a_run_gets_a_table_and_figures(trained, tmp_path, capsys):
    assert main(["evaluate", f"run={trained()}", f"out={tmp_path}", "paths=20"]) == 0
    table = pd.read_csv(tmp_path / "errors.csv")
    assert table.groupby("grid").size().to_dict() == {"paper": 34, "dense": 34, "simulated": 8}
    assert (table["max_error"] < 1e-4).all()
    assert (table["base_max_error"] > 1e-3).all()
    assert (table["max_error"] >= table["reference_uncertainty"]).all()
    assert (tmp_path / "errors.png").read_bytes().startswith(b"\x89PNG")
    assert "Simulated states" in capsys.readouterr().out


def test_bad_arguments_are_refused(tmp_path, capsys):
    assert main(["evaluate"]) == 2
    assert "run= is required" in capsys.readouterr().err
    assert main(["evaluate", f"run={tmp_path}", "rum=1"]) == 2
    assert "unknown key rum" in capsys.readouterr().err
    assert main(["evaluate", f"run={tmp_path}"]) == 2
    assert "no pricer.pt" in capsys.readouterr().err


def test_a_sweep_gets_one_table_in_which_failed_jobs_appear(tmp_path, capsys):
    swept = ("model.n=1,5", "model.rho=3,-0.7", f"hydra.sweep.dir={tmp_path}", "-m")
    assert main(["train", *TINY, *swept]) == 1
    assert main(["evaluate", f"run={tmp_path}"]) == 0
    table = pd.read_csv(tmp_path / "evaluation" / "sweep.csv")
    assert table[["model.n", "model.rho", "status"]].to_numpy().tolist() == [
        [1, 3, "failed"],
        [1, -0.7, "finished"],
        [5, 3, "failed"],
        [5, -0.7, "finished"],
    ]
    assert table["max_error"].notna().tolist() == [False, True, False, True]
    assert "2: model.rho must be" in capsys.readouterr().out
    assert (tmp_path / "evaluation" / "sweep.png").exists()


def test_a_model_without_variance(trained, tmp_path):
    run = trained("model=heston", "model.v0=0", "model.long_run_variance=0", *TINY)
    assert main(["evaluate", f"run={run}", f"out={tmp_path}", "paths=3"]) == 0
    assert pd.read_csv(tmp_path / "errors.csv")["max_error"].max() < 1e-7
