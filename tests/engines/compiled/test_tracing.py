"""Formulas in torch, against the same in the machine and in ONNX Runtime."""

import numpy as np
import onnxruntime
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from tdgf_app.engines.compiled import machine
from tdgf_app.engines.compiled.nodes import Graph, UntraceableError
from tdgf_app.engines.compiled.onnx_graph import Writer, typed
from tdgf_app.engines.compiled.plan import plan_of
from tdgf_app.engines.compiled.rewrites import PORTABLE, REWRITES
from tdgf_app.engines.compiled.tracing import trace
from tests.support import needs_a_compiler

ROWS = 211
WEIGHTS = torch.linspace(-1, 1, 15, dtype=torch.float64).view(5, 3)
KNOTS = torch.tensor([-1.0, 0.0, 2.0], dtype=torch.float64)
FORMULAS = {
    "arithmetic": lambda a, x, m: (
        2**x / 3 + 1 / (x + 0.05) + (a - x) / (x * x + 1) ** 0.5 + (1 - x).abs() ** 1.7 - x.ceil()
    ),
    "functions": lambda a, x, m: x.tanh() + x.asinh() + (x / 9).expm1() + (x.abs() + 1).log(),
    "bounds": lambda a, x, m: x.clamp(-1, 2).where((x > a) | ~(x <= -3) & (x != 0), x.relu()),
    "products": lambda a, x, m: (WEIGHTS @ m.T).tanh().sum(0) + (m @ WEIGHTS.T)[:, 4] * a,
    "pieces": lambda a, x, m: torch.stack([x, *m.unbind(1)])[1:].diff(dim=0).T.flatten(1)[:, -1],
    "tables": lambda a, x, m: (WEIGHTS[:4, 0][torch.searchsorted(KNOTS, m)] * m).sum(1),
    "truths": lambda a, x, m: x.masked_fill((m > a).any(1) & ~(m > a).all(1), 7.0),
}


def traced(formula, rewrites):
    shapes = {"a": (), "x": (ROWS,), "m": (ROWS, 3)}
    examples = {name: torch.zeros(shape, dtype=torch.float64) for name, shape in shapes.items()}
    return trace(lambda a, x, m: [formula(a, x, m)], examples, Graph(ROWS), rewrites)


def by_machine(formula):
    plan = plan_of(traced(formula, REWRITES), 16)
    return lambda a, x, m: machine.run(plan, [a, x], m, x.shape)[0]


def by_onnx(formula):
    write, shapes = Writer(), {"a": [], "x": ["rows"], "m": ["rows", 3]}
    names = {name: name for name in shapes} | {"rows": write("Shape", "x")}
    (output,) = write.traced(traced(formula, PORTABLE), names)
    inputs = [typed(name, float, shape) for name, shape in shapes.items()]
    model = write.model(write.graph(inputs, [typed(output, float, ["rows"])]), {}, "")
    session = onnxruntime.InferenceSession(model)
    return lambda a, x, m: session.run(None, {"a": np.array(a), "x": x, "m": m})[0]


@pytest.fixture(params=[pytest.param(by_machine, marks=needs_a_compiler), by_onnx])
def runner(request):
    return request.param


@pytest.mark.parametrize("name", FORMULAS)
def test_a_trace_gives_what_torch_does(runner, name):
    run = runner(FORMULAS[name])

    @settings(max_examples=25)
    @given(st.floats(-2, 2), st.integers(1, 70), st.integers(0, 99))
    def check(a, rows, seed):
        generator = np.random.default_rng(seed)
        x, m = (generator.normal(0, 3, shape).round(1) for shape in (rows, (rows, 3)))
        wanted = FORMULAS[name](*(torch.tensor(y, dtype=torch.float64) for y in (a, x, m)))
        assert run(a, x, m) == pytest.approx(wanted.numpy(), rel=1e-12, abs=1e-12)

    check()


@pytest.mark.parametrize(("function", "reach"), [(torch.erfc, 26), (torch.exp, 700)])
def test_far_tails_keep_their_digits(runner, function, reach):
    x = np.linspace(-reach, reach, 20_001)
    found = runner(lambda a, x, m: function(x))(0.0, x, np.zeros((len(x), 3)))
    assert np.abs(found / function(torch.tensor(x)).numpy() - 1).max() < 1e-12


@needs_a_compiler
def test_the_machine_passes_on_what_is_no_number():
    x = np.array([np.nan, np.inf, -np.inf, 1e300, -1e300, 800, -800])
    for formula in (lambda x: x.clamp(-1, 1), torch.exp, torch.tanh, lambda x: x.float().tanh()):
        found = by_machine(lambda a, x, m, f=formula: f(x))(0.0, x, np.zeros((1, 3)))
        np.testing.assert_allclose(found, formula(torch.tensor(x)).numpy(), atol=1e-7)


@needs_a_compiler
@pytest.mark.parametrize(
    "formula",
    [
        lambda a, x, m: x if (x > 0).double().sum(0) > 0 else -x,
        lambda a, x, m: x * float(a),
        lambda a, x, m: torch.as_tensor(np.sin(x.numpy())),
        lambda a, x, m: x + torch.tensor([a]),
        lambda a, x, m: x + x.new_tensor([a]),
        lambda a, x, m: x.cumsum(0),
        lambda a, x, m: x + torch.arange(len(x)),
        lambda a, x, m: x - x[0],
        lambda a, x, m: x.clone().mul_(2),
        lambda a, x, m: x.div(2, rounding_mode="floor"),
        lambda a, x, m: x.long().double(),
        lambda a, x, m: x.bool().double(),
    ],
)
def test_what_a_plan_cannot_do_is_refused(formula):
    with pytest.raises(UntraceableError):
        by_machine(formula)
