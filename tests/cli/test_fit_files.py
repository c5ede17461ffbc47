import os

from tdgf_app.cli.main import main
from tests.support import ROOT

NAMES = ("fit.pt", "fit.png", "fit.json")


def test_a_fits_summary_never_stands_beside_another_fits_files(tmp_path, monkeypatch):
    paths = [tmp_path / name for name in NAMES]
    for path in paths:
        path.write_bytes(b"old")
    are_old, replace = [], os.replace

    def watched(source, target):
        replace(source, target)
        if (tmp_path / "fit.json").exists():
            are_old.append({path.read_bytes() == b"old" for path in paths})

    monkeypatch.setattr(os, "replace", watched)
    chain = ROOT / "examples" / "chain.csv"
    assert (
        main(["calibrate", f"quotes={chain}", "model=heston", "starts=1", f"out={paths[2]}"]) == 0
    )
    assert {True, False} not in are_old
    assert are_old[-1] == {False}
    assert set(tmp_path.iterdir()) == set(paths)
