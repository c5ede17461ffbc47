"""What released versions wrote and offered. Never regenerate these files: add new ones."""

import dataclasses
import importlib
import inspect
import json
import shutil

import pytest

import tdgf_app
from tdgf_app.described import class_at
from tdgf_app.training.config import compose, flatten
from tests.support import DATA, ROOT, TINY, barrier_prices, sample_prices, train

FOLDER = DATA / "format_1"
EXPECTED = json.loads((FOLDER / "expected.json").read_text())
RESUMED = json.loads((FOLDER / "unfinished" / "resumed_prices.json").read_text())
VOLATILITY = json.loads((FOLDER / "volatility.json").read_text())
PRICES = EXPECTED["prices"] | VOLATILITY["prices"]
FITS = json.loads((DATA / "format_2" / "expected.json").read_text())
CONTRACTS = json.loads((DATA / "format_3" / "expected.json").read_text())
UNMEASURED = (*TINY, "reference.enabled=false")
LATER_RUNS = DATA / "format_3" / "unfinished"
RESUMED_LATER = json.loads((LATER_RUNS / "resumed_prices.json").read_text())
INTERFACES = {x.stem: json.loads(x.read_text()) for x in sorted(DATA.glob("interface_*.json"))}


@pytest.fixture(params=INTERFACES)
def interface(request):
    return INTERFACES[request.param]


def contract_prices(name, path):
    return (barrier_prices(path) if "barrier" in name else sample_prices(path, "call")).ravel()


@pytest.mark.parametrize("name", PRICES)
def test_a_stored_pricer_gives_its_prices(name):
    found = sample_prices(FOLDER / f"{name}.pt").ravel()
    assert found == pytest.approx(PRICES[name], abs=1e-10)


@pytest.mark.parametrize("name", FITS)
def test_a_stored_fit_gives_its_prices(name):
    """These are families with a curve, at a chain's forwards and discounts."""
    pricer = tdgf_app.load(DATA / "format_2" / f"{name}.pt")
    assert sample_prices(pricer).ravel() == pytest.approx(FITS[name], abs=1e-10)
    again = tdgf_app.train(overrides=[f"fit={DATA / 'format_2' / name}.json", *UNMEASURED])
    assert again.model == pricer.model


@pytest.mark.parametrize("name", CONTRACTS)
def test_a_stored_contract_gives_its_prices(name):
    found = contract_prices(name, DATA / "format_3" / f"{name}.pt")
    assert found == pytest.approx(CONTRACTS[name], abs=1e-10)


@pytest.mark.parametrize(
    ("name", "expected", "steps"), [("run", EXPECTED, 1), ("volatility_run", VOLATILITY, 0)]
)
def test_a_stored_run_resumes(tmp_path, capsys, name, expected, steps):
    folder = shutil.copytree(FOLDER / name, tmp_path / "run")
    assert train(folder, *expected["overrides"], "seed=1") == 2
    assert train(folder, *expected["overrides"]) == 0
    assert f"Resuming after {steps} finished steps and 1 blocks" in capsys.readouterr().out
    # Training rounds differently on other processors.
    assert sample_prices(folder).ravel() == pytest.approx(expected["resumed"], abs=1e-5)


@pytest.fixture
def later_defaults(tmp_path, monkeypatch):
    """As a later release might have them."""
    folder = shutil.copytree(ROOT / "conf", tmp_path / "conf")
    for name, old, new in (
        ("train.yaml", "seed: 0", "seed: 1"),
        ("train.yaml", "network: ${recipe:network}", "network: mlp"),
        ("time_grid/graded.yaml", "grading: 3.0", "grading: 2.0"),
        ("optimizer/adam.yaml", "3e-4", "1e-2"),
    ):
        text = (folder / name).read_text()
        assert old in text
        (folder / name).write_text(text.replace(old, new))
    monkeypatch.setattr("tdgf_app.training.config.CONFIG_FOLDER", folder)


@pytest.mark.usefixtures("later_defaults")
@pytest.mark.parametrize("recipe", RESUMED)
def test_each_recipe_resumes_with_its_command_and_its_own_settings(tmp_path, capsys, recipe):
    folder = shutil.copytree(FOLDER / "unfinished" / recipe, tmp_path / "run")
    assert train(folder, *json.loads((folder / "status.json").read_text())["overrides"]) == 0
    output = capsys.readouterr()
    assert "finished steps and 1 blocks" in output.out
    assert "keeps the settings that it began with: seed is 0 there and 1 here" in output.err
    assert sample_prices(folder).ravel() == pytest.approx(RESUMED[recipe], abs=1e-5)


@pytest.mark.usefixtures("later_defaults")
@pytest.mark.parametrize("name", RESUMED_LATER)
def test_a_run_with_companions_resumes(tmp_path, capsys, name):
    folder = shutil.copytree(LATER_RUNS / name, tmp_path / "run")
    assert train(folder, *json.loads((folder / "status.json").read_text())["overrides"]) == 0
    assert "Resuming after" in capsys.readouterr().out
    assert contract_prices(name, folder) == pytest.approx(RESUMED_LATER[name], abs=1e-5)


def test_every_choice_keeps_its_keys(interface):
    for choices, keys in interface["configs"].items():
        assert set(keys.split()) <= set(dict(flatten(compose(choices.split())))), choices


def test_every_target_keeps_its_fields(interface):
    for target, fields in interface["targets"].items():
        component = class_at(target)
        assert set(fields.split()) <= {item.name for item in dataclasses.fields(component)}, target


def test_every_command_keeps_its_keys(interface):
    for command, keys in interface["commands"].items():
        assert set(keys.split()) <= set(importlib.import_module(f"tdgf_app.cli.{command}").KEYS)


def test_every_python_call_keeps_its_meaning(interface):
    assert set(interface["names"].split()) <= set(tdgf_app.__all__)
    pricer = tdgf_app.load(FOLDER / "parametric.pt")
    for name, released in interface["signatures"].items():
        function = getattr(pricer if "." in name else tdgf_app, name.rpartition(".")[2])
        now = [
            f"{x.name} {x.kind.name} {'required' if x.default is x.empty else repr(x.default)}"
            for x in inspect.signature(function).parameters.values()
        ]
        positional = [parameter for parameter in released if "POSITIONAL" in parameter]
        assert now[: len(positional)] == positional, name
        assert set(released) <= set(now), name
        assert not any(parameter.endswith("required") for parameter in set(now) - set(released))
