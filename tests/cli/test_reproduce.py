import re

import pandas as pd

from tdgf_app.cli.main import main


def test_a_reproduction_labels_reduced_runs_and_continues(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("tdgf_app.paper.reproduction.PROBE_SECONDS", 0.1)
    command = ["reproduce", f"out={tmp_path}", "cases=black_scholes", "recipes=dgm"]
    assert main([*command, "budget=1"]) == 0
    table = pd.read_csv(tmp_path / "max_error.csv")
    assert "reduced" in table["dgm"][0]
    assert 0.01 < table["base alone"][0] < 0.03
    assert (tmp_path / "black_scholes.png").exists()
    seconds = pd.read_csv(tmp_path / "training_seconds.csv")["dgm"][0]
    assert re.fullmatch(r"\d+ \(reduced: about \d{3,} in full\)", seconds)

    pricer = tmp_path / "dgm" / "black_scholes" / "pricer.pt"
    written = pricer.stat().st_mtime_ns
    assert main([*command, "budget=1"]) == 0
    assert pricer.stat().st_mtime_ns == written
    assert main([*command[:2], "cases=heston,black_scholes", "recipes=dgm", "budget=2"]) == 2
    assert "was started with 1 s" in capsys.readouterr().err
    assert not (tmp_path / "dgm" / "heston").exists()


def test_a_full_run_that_is_not_chosen_is_refused(tmp_path, capsys):
    assert main(["reproduce", f"out={tmp_path}", "cases=heston", "full=dgm/lifted_1"]) == 2
    assert "dgm/lifted_1" in capsys.readouterr().err


def test_a_diverged_run_fails_the_command(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("tdgf_app.engines.network.solver.solver.LARGEST_ENERGY", 0)
    assert main(["reproduce", f"out={tmp_path}", "cases=black_scholes", "recipes=default"]) == 1
    assert "lack default/black_scholes" in capsys.readouterr().err
