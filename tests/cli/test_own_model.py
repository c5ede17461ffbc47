"""A user's model, in a file of their own."""

import json
import os
import shutil
import subprocess
import sys

import pytest
import torch

import tdgf_app
from tests.support import ROOT, TINY, train

AS_IN_THE_DOCS = ("model=heston", "model._target_=two_speeds.TwoSpeeds", "+model.fast=10")


@pytest.fixture
def tdgf(tmp_path):
    """The installed command, which does not look in the working folder by itself."""
    shutil.copy(ROOT / "examples" / "two_speeds.py", tmp_path)

    def run(*arguments):
        command = [sys.executable, "-P", "-m", "tdgf_app", *arguments]
        environment = {**os.environ, "PYTHONPATH": str(ROOT)}
        return subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )

    return run


def test_it_trains_evaluates_and_prices_but_is_never_imported_unasked(tdgf, tmp_path):
    result = tdgf("train", *AS_IN_THE_DOCS, *TINY, "hydra.run.dir=run")
    assert (result.returncode, "evaluate run=run import=two_speeds\n" in result.stdout) == (0, True)
    metrics = json.loads((tmp_path / "run" / "metrics.json").read_text())
    assert metrics["max_error"] < metrics["base_max_error"] / 3
    result = tdgf("evaluate", "run=run", "paths=5", "import=two_speeds")
    assert (result.returncode, "TwoSpeeds(" in result.stdout) == (0, True)
    price = ("price", "run=run", f"quotes={ROOT / 'examples' / 'book.csv'}")
    assert tdgf(*price, "import=two_speeds").stdout.count(" ok") == 6
    (tmp_path / "two_speeds.py").write_text("raise SystemExit(77)")
    result = tdgf(*price)
    assert (result.returncode, "import=two_speeds" in result.stderr) == (2, True)


@pytest.fixture(scope="module")
def namesake(tmp_path_factory):
    """A run of a user's class that is called Heston, and is not."""
    folder = tmp_path_factory.mktemp("own")
    source = (ROOT / "examples" / "two_speeds.py").read_text()
    (folder / "my_heston.py").write_text(source.replace("TwoSpeeds", "Heston"))
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        overrides = ("model=heston", "model._target_=my_heston.Heston", *TINY)
        assert train(folder / "run", *overrides) == 0
        yield folder / "run", overrides


@pytest.mark.xdist_group("namesake")
class TestANamesakeOfABuiltIn:
    def test_each_loads_as_itself(self, namesake, trained, tmp_path):
        alone = shutil.copy(namesake[0] / "pricer.pt", tmp_path)
        assert type(tdgf_app.load(alone).model).__module__ == "my_heston"
        assert type(tdgf_app.load(trained("model=heston", *TINY)).model) is tdgf_app.Heston

    def test_the_folder_tells_which_a_bare_name_is(self, namesake, tmp_path):
        folder = shutil.copytree(namesake[0], tmp_path / "run")
        content = torch.load(folder / "pricer.pt")
        content["model"]["class"] = "Heston"  # As the first release stored it.
        torch.save(content, folder / "pricer.pt")
        assert type(tdgf_app.load(folder).model).__module__ == "my_heston"

    def test_an_added_key_is_another_run(self, namesake, capsys):
        assert train(namesake[0], *namesake[1], "+model.fast=5") == 2
        assert "model.fast is 20.0 there and 5 here" in capsys.readouterr().err

    def test_a_folder_cannot_name_a_callback_to_import(self, namesake, tmp_path):
        config = shutil.copytree(namesake[0], tmp_path / "run") / ".hydra" / "config.yaml"
        stored = config.read_text()
        assert "callbacks: {}" in stored
        config.write_text(stored.replace("callbacks: {}", "callbacks: {x: {_target_: unasked.X}}"))
        assert train(tmp_path / "run", *namesake[1]) == 0

    def test_a_folder_cannot_name_a_module_to_import(self, namesake, tmp_path, capsys):
        config = shutil.copytree(namesake[0], tmp_path / "run") / ".hydra" / "config.yaml"
        config.write_text(
            config.read_text().replace("tdgf_app.engines.network.layers.dgm", "unasked")
        )
        assert train(tmp_path / "run", *namesake[1]) == 2
        assert "different configuration: network._target_ is unasked.Dgm" in capsys.readouterr().err
