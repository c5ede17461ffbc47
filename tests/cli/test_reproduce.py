import re

import pandas as pd

from tdgf_app.cli.main import main


def test_a_reproduction_labels_reduced_runs_and_continues(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("tdgf_app.cli.reproduction.PROBE_SECONDS", 0.1)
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
    assert main([*command, "budget=2"]) == 2
    assert "was started with 1 s" in capsys.readouterr().err
