"""What released versions wrote and offered. Never regenerate these files: add new ones."""

import dataclasses
import importlib
import inspect
import json
import shutil
import warnings

import numpy as np
import pytest

import tdgf_app
from tdgf_app.cli.keys import ANY
from tdgf_app.cli.main import main
from tdgf_app.described import class_at
from tdgf_app.pricing.storage import load_engine
from tdgf_app.pricing.trained import TrainedPricer, network_of
from tdgf_app.training.config import compose, flatten
from tests.support import DATA, EUROPEAN_FILES, ROOT, TINY, barrier_prices, sample_prices, train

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
SECOND = json.loads((DATA / "release_2" / "expected.json").read_text())
DOUBTED = json.loads((DATA / "format_4" / "expected.json").read_text())
INTERFACES = {x.stem: json.loads(x.read_text()) for x in sorted(DATA.glob("interface_*.json"))}


@pytest.fixture(params=INTERFACES)
def interface(request):
    return INTERFACES[request.param]


def as_released(path):
    """Each step's prices by its own network, as they were before they were made continuous."""

    def without_handover(engine):
        companions = {name: without_handover(x) for name, x in engine.companions.items()}
        solution = dataclasses.replace(engine.solution, handover=0)
        return dataclasses.replace(engine, solution=solution, companions=companions, fit=None)

    return TrainedPricer(without_handover(load_engine(path)))


def contract_prices(name, pricer):
    return (barrier_prices(pricer) if "barrier" in name else sample_prices(pricer, "call")).ravel()


@pytest.mark.parametrize("name", PRICES)
def test_a_stored_pricer_gives_its_prices(name):
    found = sample_prices(as_released(FOLDER / f"{name}.pt")).ravel()
    assert found == pytest.approx(PRICES[name], abs=1e-10)


@pytest.mark.parametrize("name", FITS)
def test_a_stored_fit_gives_its_prices(name):
    """These are families with a curve, at a chain's forwards and discounts."""
    pricer = as_released(DATA / "format_2" / f"{name}.pt")
    assert sample_prices(pricer).ravel() == pytest.approx(FITS[name], abs=1e-10)
    again = tdgf_app.train(overrides=[f"fit={DATA / 'format_2' / name}.json", *UNMEASURED])
    assert again.model == pricer.model


@pytest.mark.parametrize("name", CONTRACTS)
def test_a_stored_contract_gives_its_prices(name):
    found = contract_prices(name, as_released(DATA / "format_3" / f"{name}.pt"))
    assert found == pytest.approx(CONTRACTS[name], abs=1e-10)


@pytest.mark.parametrize("path", SECOND["results"])
@pytest.mark.filterwarnings("ignore:do not trust the Greeks", "ignore:no implied volatility")
def test_the_second_releases_results_stand(path):
    """But for vega and theta on a curve, which were wrong."""
    pricer, kind = as_released(ROOT / path), "call" if "call" in path else "put"
    options = ([0.9, 1.1], 1, min(pricer.max_maturity, 1) * np.array([[0.1], [0.6]]), kind)
    found = {"price": pricer.price(*options), **pricer.greeks(*options)}
    found["implied_volatility"] = pricer.implied_volatility(*options)
    corrected = ("vega", "theta") if pricer.model.has_given_curve else ()
    for name, values in SECOND["results"][path].items():
        if name not in corrected:
            released = np.array(values, float).ravel()
            assert found[name].ravel() == pytest.approx(released, abs=1e-8, nan_ok=True), name


@pytest.mark.parametrize("path", EUROPEAN_FILES, ids=lambda path: path.stem)
@pytest.mark.filterwarnings("ignore:do not trust")
def test_continuity_moves_no_price_by_more_than_its_jump(path):
    now, released = tdgf_app.load(path), as_released(path)
    grid, steps = (solution := network_of(now).solution).setting.grid, len(solution.steps)

    def prices(pricer, lag):
        maturities = [[grid.time(min(k + lag, steps))] for k in range(1, steps + 1)]
        return pricer.price(np.linspace(0.5, 2, 61), 1, maturities)

    jump = abs(prices(released, 1e-8) - prices(released, 0)).max()
    assert abs(prices(now, 0.1) - prices(released, 0.1)).max() < jump + 1e-12
    assert prices(now, 0.3) == pytest.approx(prices(released, 0.3), abs=1e-14)


@pytest.mark.parametrize("model", SECOND["shipped"])
def test_the_second_releases_fits_stand(model):
    released = SECOND["shipped"][model]
    with warnings.catch_warnings(action="ignore"):
        fit = tdgf_app.calibrate(model, ROOT / released["quotes"])
    for key, value in released["parameters"].items():
        assert np.array(fit.parameters[key]) == pytest.approx(np.array(value), rel=5e-3), key


@pytest.mark.parametrize("model", SECOND["commands"])
def test_a_finished_run_on_a_fit_is_taken_up_again(tmp_path, monkeypatch, model):
    stored = DATA / "release_2" / f"run_{model}"
    folder = shutil.copytree(stored, tmp_path / "run")
    monkeypatch.chdir(DATA / "release_2")
    (folder / "pricer.pt").unlink()
    assert train(folder, *SECOND["commands"][model]) == 0
    assert sample_prices(folder) == pytest.approx(sample_prices(stored), abs=1e-12)


@pytest.mark.filterwarnings("ignore::tdgf_app.errors.TdgfWarning")
def test_results_keep_their_names(trained, tmp_path):
    quotes, out = ROOT / "examples" / "chain.csv", tmp_path / "fit.json"
    assert main(["calibrate", f"quotes={quotes}", "model=heston", f"out={out}"]) == 0
    fit = tdgf_app.calibrate("heston", quotes)
    assert fit.check
    found = {
        "pricer": dir(fit.pricer),
        "fit": dir(fit),
        "chain": dir(fit.chain),
        "chain.quotes": fit.chain.quotes,
        "fit.quotes": fit.quotes,
        "fit.json": json.loads(out.read_text()),
        "metrics.json": json.loads((trained(*TINY) / "metrics.json").read_text()),
    }
    for name, released in json.loads((DATA / "release_2" / "attributes.json").read_text()).items():
        assert set(released.split()) <= set(found[name]), name


def test_a_stored_fit_keeps_its_doubts():
    pricer = tdgf_app.load(DATA / "format_4" / "fit.pt")
    with pytest.warns(tdgf_app.TdgfWarning) as caught:
        found = sample_prices(pricer).ravel()
    assert found == pytest.approx(DOUBTED["fit"], abs=1e-10)
    poor, beyond = (str(warning.message) for warning in caught)
    assert ("poorly" in poor, "14 of 28" in beyond) == (True, True)


@pytest.mark.parametrize(
    ("name", "expected", "steps"), [("run", EXPECTED, 1), ("volatility_run", VOLATILITY, 0)]
)
def test_a_stored_run_resumes(tmp_path, capsys, name, expected, steps):
    folder = shutil.copytree(FOLDER / name, tmp_path / "run")
    assert train(folder, *expected["overrides"], "seed=1") == 2
    assert train(folder, *expected["overrides"]) == 0
    assert f"Resuming after {steps} finished steps and 1 blocks" in capsys.readouterr().out
    # Training rounds differently on other processors.
    assert sample_prices(as_released(folder)).ravel() == pytest.approx(
        expected["resumed"], abs=1e-5
    )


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
    assert sample_prices(as_released(folder)).ravel() == pytest.approx(RESUMED[recipe], abs=1e-5)


@pytest.mark.usefixtures("later_defaults")
@pytest.mark.parametrize("name", RESUMED_LATER)
def test_a_run_with_companions_resumes(tmp_path, capsys, name):
    folder = shutil.copytree(LATER_RUNS / name, tmp_path / "run")
    assert train(folder, *json.loads((folder / "status.json").read_text())["overrides"]) == 0
    assert "Resuming after" in capsys.readouterr().out
    assert contract_prices(name, as_released(folder)) == pytest.approx(
        RESUMED_LATER[name], abs=1e-5
    )


def test_every_choice_keeps_its_keys(interface):
    for choices, keys in interface["configs"].items():
        assert set(keys.split()) <= set(dict(flatten(compose(choices.split())))), choices


def test_every_target_keeps_its_fields(interface):
    for target, fields in interface["targets"].items():
        component = class_at(target)
        assert set(fields.split()) <= {item.name for item in dataclasses.fields(component)}, target


def test_an_own_class_can_import_its_base_by_the_old_name(interface):
    for target in interface["targets"]:
        module, _, name = target.rpartition(".")
        assert getattr(importlib.import_module(module), name) is class_at(target)


def test_every_command_keeps_its_keys(interface):
    for command, keys in interface["commands"].items():
        known = importlib.import_module(f"tdgf_app.cli.{command}").KEYS
        for key in keys.split():
            assert key in known or f"{key.partition('.')[0]}.{ANY}" in known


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
