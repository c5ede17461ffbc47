"""Holds each instruction of a compiled machine.c against torch, in both precisions."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from tdgf_app.engines.compiled.lowering import COMPARISONS, ELEMENTWISE, numpy_type
from tdgf_app.engines.compiled.nodes import Graph, Node, Shape
from tdgf_app.engines.compiled.plan import Plan, plan_of
from tdgf_app.engines.compiled.tracing import Trace

Run = Callable[[Plan, Sequence[np.ndarray], None, Shape], np.ndarray]

# Each meets each. Unsafe optimisation spoils the tails, and what is no number.
NUMBERS = (np.nan, np.inf, -np.inf, 0, 1, -1, 1e-5, 0.3, -0.7, 2.5, -9.1, 700, -700)
ROWS = len(NUMBERS) ** 2
LANES = 47  # Whole vectors of any width, and a remainder.
TOLERANCES = {torch.float64: 1e-12, torch.float32: 2e-6}
UNARY = ("Abs", "Asinh", "Ceil", "Erfc", "Exp", "Expm1", "Log", "Neg", "Sqrt", "Tanh")
BINARY = ("Add", "Div", "Max", "Min", "Mul", "Pow", "Sub", *COMPARISONS.values())
IN_TORCH: dict[str, Callable[..., Tensor]] = {
    **{kind: getattr(torch, name) for name, kind in (ELEMENTWISE | COMPARISONS).items()},
    **{"And": torch.logical_and, "Or": torch.logical_or, "Not": torch.logical_not},
    **{"Add": torch.add, "Mul": torch.mul},
    "Where": lambda truth, chosen, other: chosen.where(truth != 0, other),
}


class Value(NamedTuple):
    node: Node
    by_torch: Tensor
    cancels: bool = False  # It subtracts numbers near 1, so its error is absolute.


def agrees_with_torch(run: Run) -> bool:
    left, right = (grid.ravel() for grid in np.meshgrid(NUMBERS, NUMBERS))
    rows = np.arange(ROWS, dtype=float)
    inputs = [left, right, rows % 2, rows // 2 % 2, np.sin(rows)]
    graph = Graph(ROWS)
    given = [
        Value(graph.make("Input", (), (ROWS,), float, place), torch.from_numpy(values))
        for place, values in enumerate(inputs)
    ]
    for dtype, tolerance in TOLERANCES.items():
        wanted = list(_results(graph, given, dtype))
        trace = Trace(graph, [x.node for x in given], [x.node for x in wanted])
        outputs = run(plan_of(trace, LANES), inputs, None, (ROWS,))
        for found, (_, by_torch, cancels) in zip(outputs, wanted, strict=True):
            floor = tolerance if cancels else torch.finfo(dtype).tiny
            if not np.allclose(found, by_torch.to(dtype).numpy(), tolerance, floor, equal_nan=True):
                return False
    return True


def _results(graph: Graph, given: Sequence[Value], dtype: torch.dtype) -> Iterator[Value]:
    precision = numpy_type(dtype)

    def applied(kind: str, *operands: Value) -> Value:
        node = graph.make(kind, [x.node for x in operands], (ROWS,), precision)
        return Value(node, IN_TORCH[kind](*(x.by_torch for x in operands)), kind == "Tanh")

    left, right, truth, other_truth, moderate = (
        Value(graph.cast(x.node, precision), x.by_torch.to(dtype).double()) for x in given
    )
    yield from (applied(kind, x) for kind in UNARY for x in (left, moderate))
    yield from (applied(kind, left, right) for kind in BINARY)
    yield from (applied(kind, truth, other_truth) for kind in ("And", "Or"))
    yield applied("Not", truth)
    yield applied("Where", truth, left, right)

    weights = torch.linspace(-0.4, 0.5, 10, dtype=dtype).view(5, 2)
    table = graph.constant(weights[:, 0].numpy())
    gathered = graph.make("Gather", [table, given[2].node], (ROWS,), precision, 0)
    yield Value(gathered, weights[truth.by_torch.long(), 0])

    lines = [graph.reshaped(x.node, (1, ROWS)) for x in (moderate, truth)]
    matrix = graph.make("Concat", lines, (2, ROWS), precision, 0)
    product = graph.make("MatMul", [graph.constant(weights.numpy()), matrix], (5, ROWS), precision)
    products = weights.double() @ torch.stack([moderate.by_torch, truth.by_torch])
    for row, by_torch in enumerate(products):
        line = graph.make("Gather", [product, graph.constant([row])], (1, ROWS), precision, 0)
        yield Value(graph.reshaped(line, (ROWS,)), by_torch, cancels=True)
