import json
import shutil
import subprocess
import sys
import warnings
from dataclasses import dataclass

import numpy as np
import onnx
import onnxruntime
import pytest
import torch

import tdgf_app
from tdgf_app.cli.main import main
from tdgf_app.engines.network.layers.mlp import Mlp
from tdgf_app.pricing import storage
from tdgf_app.pricing.export import ROWS_AT_ONCE, exported
from tests.support import DATA, EUROPEAN_FILES, ROOT, some_states

GOOD = {"spot": 100.0, "strike": 95.0, "maturity": 0.5, "rate": 0.03, "dividend_yield": 0.01}


@pytest.fixture
def export(tmp_path):
    def session_of(run):
        assert main(["export", f"run={run}", f"out={tmp_path / 'pricer.onnx'}"]) == 0
        return onnxruntime.InferenceSession((tmp_path / "pricer.onnx").read_bytes())

    return session_of


def metadata(session):
    return {x: json.loads(y) for x, y in session.get_modelmeta().custom_metadata_map.items()}


def good_rows(session, count):
    state = np.tile(metadata(session)["inception_state"], (count, 1))
    return {key: np.full(count, value) for key, value in GOOD.items()} | {"state": state}


@pytest.mark.parametrize("path", EUROPEAN_FILES, ids=lambda path: path.stem)
def test_it_agrees_with_python_or_gives_nan_where_that_warns(export, path):
    session, pricer, generator = export(path), tdgf_app.load(path), np.random.default_rng(0)
    count, longest = 2 * ROWS_AT_ONCE + 150, pricer.max_maturity
    given = {key: value * generator.uniform(0.6, 1.5, count) for key, value in GOOD.items()}
    given["maturity"] = longest * generator.random(count) ** 3
    given["maturity"][::2], given["maturity"][:3] = longest, [0, 1e-9, longest / 8]
    states = some_states(pricer.model, count)
    matrix = np.zeros((count, 1)) if states is None else states.reshape(count, -1).copy()
    matrix[:50] = metadata(session)["inception_state"]
    found = session.run(["call", "put"], given | {"state": matrix})
    states = None if states is None else torch.tensor(matrix.reshape(states.shape))
    for kind, prices in zip(("call", "put"), found, strict=True):
        with warnings.catch_warnings(record=True, action="always") as caught:
            wanted = np.asarray(pricer.price(**given, kind=kind, state=states))
        is_missing = np.isnan(prices)
        assert (np.abs(prices - wanted) / given["strike"])[~is_missing].max() < 1e-10
        assert is_missing.mean() < 0.5
        told = [f"trust {is_missing.sum()} of" in str(x.message) for x in caught]
        assert told == ([True] if is_missing.any() else [])
    assert metadata(session)["model"]["class"] == type(pricer.model).__name__
    assert metadata(session)["ranges"] == {x: list(y) for x, y in pricer.ranges.items()}


def test_each_bad_row_is_nan_and_spoils_no_other(export, trained, default_pricer):
    session = export(trained())
    bad = [(key, x) for key in (*GOOD, "state") for x in (np.nan, np.inf, -np.inf, -2)]
    bad += [("spot", 0), ("strike", 0), ("strike", 1e-12), ("maturity", 1.001), ("rate", 5)]
    bad += [("state", 2.0), ("state", -0.01)]
    given = good_rows(session, 2 * len(bad))
    for row, (key, value) in enumerate(bad):
        given[key][2 * row] = value
    for kind, prices in zip(("call", "put"), session.run(None, given), strict=True):
        assert np.isnan(prices[::2]).all()
        assert prices[1::2] == pytest.approx(default_pricer.price(**GOOD, kind=kind), abs=1e-9)
    assert [session.run(None, good_rows(session, x))[0].shape for x in (0, 1)] == [(0,), (1,)]


def nodes_of(graph):
    for node in graph.node:
        yield node
        for attribute in node.attribute:
            yield from nodes_of(attribute.g)


def test_it_has_nothing_that_older_runtimes_are_known_to_refuse():
    """.ci/check-wheel runs the oldest one."""
    engine = storage.load_engine(DATA / "release_2" / "rough_heston.pt")
    nodes = list(nodes_of(onnx.load_from_string(exported(engine)).graph))
    assert len({node.name for node in nodes} - {""}) == len(nodes)
    assert {node.op_type for node in nodes} & {"MatMul", "Transpose"} == {"MatMul"}


def test_black_scholes_has_no_state_to_give(export):
    session = export(DATA / "format_1" / "black_scholes_mlp.pt")
    given = good_rows(session, 2) | {"state": np.array([[0], [0.001]])}
    assert np.isnan(session.run(None, given)[0]).tolist() == [False, True]


@pytest.mark.parametrize("key", [*GOOD, "state"])
@pytest.mark.parametrize("length", [1, 5])
def test_inputs_of_unequal_length_fail(export, key, length):
    session = export(DATA / "format_1" / "black_scholes_mlp.pt")
    with pytest.raises(Exception, match="inputs_must_have_equal_lengths"):
        session.run(None, good_rows(session, 3) | {key: good_rows(session, length)[key]})


def test_the_example_needs_no_torch(export, tmp_path):
    fit = DATA / "format_2" / "rough_heston.pt"
    pricer = tdgf_app.load(fit)
    rates = metadata(export(fit))["term_rates"]["rate"]
    assert rates == [list(pair) for pair in pricer.market.term_rates["rate"]]
    for name in ("torch", "tdgf_app"):
        (tmp_path / f"{name}.py").write_text("raise ImportError")
    command = [
        sys.executable,
        shutil.copy(ROOT / "examples" / "onnx_smile.py", tmp_path),
        "pricer.onnx",
    ]
    strikes, calls, _ = np.loadtxt(subprocess.check_output(command, cwd=tmp_path).splitlines()).T
    wanted = pricer.price(100, strikes, pricer.max_maturity / 2, rate=0.03, dividend_yield=0)
    assert calls == pytest.approx(wanted, abs=1e-9)


@dataclass(frozen=True)
class Sine(Mlp):
    def hidden(self, weights, inputs, has_drift):
        return [layer.sin() for layer in super().hidden(weights, inputs, has_drift)]


def test_a_network_that_cannot_be_traced_is_priced_but_not_exported(tmp_path, capsys):
    engine = storage.load_engine(DATA / "format_1" / "black_scholes_mlp.pt")
    setting = engine.solution.setting
    object.__setattr__(setting, "architecture", Sine(**vars(setting.architecture)))
    storage.save(engine, tmp_path / "sine.pt")
    pricer = tdgf_app.load(tmp_path / "sine.pt")
    assert pricer.price(1, 1, 0.5) == pricer.price(torch.ones(()), 1, 0.5)
    assert main(["export", f"run={tmp_path / 'sine.pt'}", f"out={tmp_path / 'x.onnx'}"]) == 2
    assert "cannot be exported, since it uses torch's sin" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("run", "out", "reason"),
    [
        ("format_1/american.pt", "x.onnx", "only European pricers"),
        ("format_3/down_barrier.pt", "x.onnx", "has a European pricer in european/"),
        ("format_1/dgm.pt", "x.pt", "must end in .onnx"),
        ("format_1/dgm.pt", "no/x.onnx", "does not exist"),
        ("format_2/rough_heston.json", "x.onnx", "not a TDGF pricer"),
    ],
)
def test_refusals_write_nothing(tmp_path, capsys, run, out, reason):
    assert main(["export", f"run={DATA / run}", f"out={tmp_path / out}"]) == 2
    assert reason in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
