import os

import numpy as np
import pytest

from tdgf_app.cli import calibrate
from tdgf_app.cli.main import main
from tdgf_app.reports import fit_figure
from tdgf_app.reports.plotting import plain_panels, png_bytes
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


def test_a_second_process_draws_the_same_picture(tmp_path, monkeypatch):
    def picture(has_second_core):
        monkeypatch.setattr(calibrate, "has_second_core", lambda: has_second_core)
        chain, out = ROOT / "examples" / "chain.csv", tmp_path / "fit.json"
        assert main(["calibrate", f"quotes={chain}", "model=heston", "starts=1", f"out={out}"]) == 0
        return out.with_suffix(".png").read_bytes()

    own = picture(False)
    monkeypatch.delattr(fit_figure, "fit_picture")
    assert picture(True) == own


@pytest.mark.parametrize("height", [0.5, 7])
def test_a_line_that_comes_late_is_drawn_as_if_it_had_been_there(height):
    def picture(is_late):
        figure, (axis,) = plain_panels(1, 1)
        axis.plot([0, 1], [1, 0])
        points = [0.2, 0.3], [height, np.nan]
        (line,) = axis.plot(*(([], []) if is_late else points), "x")

        def filled():
            line.set_data(*points)
            return [line] * is_late

        return png_bytes(figure, filled)

    assert picture(True) == picture(False)
