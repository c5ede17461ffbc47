"""The traced formula against the general path, which a tensor among the arguments chooses."""

import copy
import pickle
import subprocess
import sys
import warnings

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

import tdgf_app
from tdgf_app.engines.network.solution import BULK_ROWS
from tdgf_app.models.maturities import MANY
from tdgf_app.pricing import pricer as general_path
from tests.support import DATA, EUROPEAN_FILES, ROOT, needs_a_compiler, some_states

STRIKES = np.geomspace(0.2, 4, 47)


def both(pricer, monkeypatch, spot, *arguments, **keywords):
    """Prices and warnings by each path."""
    with warnings.catch_warnings(record=True, action="always") as general_warnings:
        general = pricer.price(torch.tensor(spot, dtype=torch.float64), *arguments, **keywords)
    with (
        monkeypatch.context() as patch,
        warnings.catch_warnings(record=True, action="always") as own,
    ):
        patch.setattr(general_path, "request_of", None)
        quick = pricer.price(spot, *arguments, **keywords)
    assert [(str(x.message), x.filename) for x in own] == [
        (str(x.message), x.filename) for x in general_warnings
    ]
    return quick, general.numpy(), own


@needs_a_compiler
@pytest.mark.parametrize("path", EUROPEAN_FILES, ids=lambda path: path.stem)
def test_every_stored_pricer(path, monkeypatch):
    pricer = tdgf_app.load(path)
    maturities = pricer.max_maturity * np.array([[0], [1e-7], [0.008], [0.3], [0.31], [1]])
    kinds = np.where(np.arange(47) % 3, "call", "put")
    for state in (None, some_states(pricer.model, 47)):
        quick, general, _ = both(pricer, monkeypatch, 1.1, STRIKES, maturities, kinds, state)
        assert quick == pytest.approx(general, abs=1e-12)


@needs_a_compiler
@pytest.mark.filterwarnings("ignore:do not trust", "ignore:this model's state has no date")
@pytest.mark.parametrize(
    "path", [x for x in EUROPEAN_FILES if x.stem != "paper"], ids=lambda path: path.stem
)
def test_the_greeks_of_every_stored_pricer(path, monkeypatch):
    pricer = tdgf_app.load(path)
    maturities = pricer.max_maturity * np.array([[0.008], [0.3], [0.31], [1]])
    for state in (None, some_states(pricer.model, 47)):
        arguments = STRIKES, maturities, np.where(np.arange(47) % 3, "call", "put"), state
        general = pricer.greeks(torch.tensor(1.1, dtype=torch.float64), *arguments)
        with monkeypatch.context() as patch:
            patch.setattr(general_path, "request_of", None)
            quick = pricer.greeks(1.1, *arguments)
        assert quick.keys() == general.keys()
        for name, values in general.items():
            assert quick[name] == pytest.approx(values.numpy(), rel=1e-8, abs=1e-9), name
    with pytest.raises(tdgf_app.InputError, match="strike must be"):
        pricer.greeks(1, [1, -1], 0.1 * pricer.max_maturity)


@needs_a_compiler
def test_shapes_and_rates(default_pricer, monkeypatch):
    states = some_states(default_pricer.model, 6)
    shapes = st.sampled_from([(), (1,), (3,), (2, 1), (2, 3)])

    @settings(max_examples=40)
    @given(st.tuples(shapes, shapes, shapes, shapes, shapes), st.sampled_from(["call", "put"]))
    def check(shapes, kind):
        generator = np.random.default_rng(0)
        spot, strike, maturity, rate = (generator.uniform(0.5, 1, shape) for shape in shapes[:4])
        state = states[: np.prod(shapes[4], dtype=int)].reshape(*shapes[4], -1)
        arguments = (spot, strike.tolist(), maturity, kind, state)
        quick, general, _ = both(default_pricer, monkeypatch, *arguments, rate=rate / 9)
        assert np.shape(quick) == general.shape
        assert quick == pytest.approx(general, abs=1e-12)

    check()


@needs_a_compiler
def test_a_bulk_counts_its_states_outside_the_region(default_pricer, monkeypatch):
    states = np.tile(some_states(default_pricer.model, 100), (BULK_ROWS // 100, 1))
    states[[5, 9000, -1]] = 2.0
    spots = np.linspace(0.5, 1.6, BULK_ROWS)
    quick, general, (warning,) = both(default_pricer, monkeypatch, spots, 1, 0.6, "put", states)
    assert "3 of 100000 results: the state lies outside" in str(warning.message)
    assert np.abs(quick - general).max() < 1e-6


@pytest.mark.parametrize("bad", [np.nan, np.inf, -1, 0, 1e-12])
def test_one_bad_row_in_a_bulk_is_named(default_pricer, bad):
    spots = np.ones(BULK_ROWS)
    spots[77_777] = bad
    with pytest.raises(tdgf_app.InputError, match="first at 77777"):
        default_pricer.price(spots, 1, 0.5)


def test_a_masked_or_truthful_argument_is_no_number(default_pricer):
    for spot in (np.ma.masked_array([1.0, 2.0], [False, True]), True, [True], "1"):
        with pytest.raises(tdgf_app.InputError, match="spot must be a number"):
            default_pricer.price(spot, 1, 0.5)


def test_copies_and_other_parameters_keep_their_own_prices():
    family = tdgf_app.load(DATA / "format_1" / "parametric.pt")
    before = family.price(1, STRIKES, 0.5)
    for twin in (copy.deepcopy(family), pickle.loads(pickle.dumps(family))):
        assert (twin.price(1, STRIKES, 0.5) == before).all()
    other = family.with_parameters(v0=1.5 * family.model.v0)
    for spot in (1, np.ones((BULK_ROWS // 40, 1))):
        found = np.atleast_2d(other.price(spot, STRIKES, 0.5))[0]
        assert found == pytest.approx(other.price(torch.ones(1), STRIKES, 0.5).numpy(), abs=1e-6)
        assert np.abs(found - before).max() > 1e-3


def test_without_a_compiler_torch_does_the_work(default_pricer, monkeypatch):
    before = default_pricer.price(1, STRIKES, 0.5)
    monkeypatch.setattr("tdgf_app.pricing.compiled_prices.machine", lambda: None)
    monkeypatch.setattr("tdgf_app.pricing.compiled_prices.run", None)
    assert default_pricer.price(1, STRIKES, 0.5) == pytest.approx(before, abs=1e-12)


def test_many_maturities_get_the_greeks_of_each(default_pricer):
    maturities = np.random.default_rng(0).uniform(0.4, 0.5, 4 * MANY)
    many, few = (default_pricer.greeks(1, 1.05, x) for x in (maturities, maturities[:20]))
    for name, values in few.items():
        assert 0 < np.abs(many[name][:20] / values - 1).max() < 1e-7, name


def test_pricing_imports_only_what_it_uses(trained, tmp_path):
    files = [
        f"run={trained()}",
        f"quotes={ROOT / 'examples/book.csv'}",
        f"out={tmp_path / 'x.csv'}",
    ]
    code = (
        "import sys, tdgf_app; from tdgf_app.cli.main import main; "
        f"tdgf_app.load({str(trained())!r}).price(1, 1, 1); assert not main(['price', *{files}]); "
        "print(*sys.modules)"
    )
    result = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    heavy = {"hydra", "lightning", "matplotlib", "onnx", "openpyxl", "pandas", "pyarrow", "scipy"}
    assert "torch" in result.stdout.split()
    assert not {*heavy, "rich", "sympy", "torch._dynamo"} & set(result.stdout.split())
