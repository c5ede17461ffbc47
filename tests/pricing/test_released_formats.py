"""Files that released versions wrote. Never regenerate them: add a folder for a new format."""

import json
import shutil

import pytest

from tests.support import DATA, sample_prices, train

FOLDER = DATA / "format_1"
EXPECTED = json.loads((FOLDER / "expected.json").read_text())


@pytest.mark.parametrize("name", EXPECTED["prices"])
def test_a_stored_pricer_gives_its_prices(name):
    found = sample_prices(FOLDER / f"{name}.pt").ravel()
    assert found == pytest.approx(EXPECTED["prices"][name], abs=1e-10)


def test_a_stored_run_resumes(tmp_path, capsys):
    folder = shutil.copytree(FOLDER / "run", tmp_path / "run")
    assert train(folder, *EXPECTED["overrides"]) == 0
    assert "Resuming after 1 finished steps and 1 blocks" in capsys.readouterr().out
    # Training rounds differently on other processors.
    assert sample_prices(folder).ravel() == pytest.approx(EXPECTED["resumed"], abs=1e-5)
