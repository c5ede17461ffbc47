"""Derivatives of a trace, in forward mode. They are nodes of its graph, like any others."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from tdgf_app.engines.compiled.nodes import Graph, Node, UntraceableError, needed_for

LINEAR = ("Cast", "Reshape", "Expand", "Transpose", "Neg")
Slope = Node | None  # None stands for zero.


def derivative(graph: Graph, output: Node, variable: Node) -> Node:
    """Each row of the `output` must depend on its own row of the `variable` alone."""
    slopes: dict[Node, Slope] = {variable: _filled(graph, 1, variable)}
    for node in needed_for([output]):
        own = [slopes.get(x) for x in node.inputs]
        if any(own) and node.dtype.kind == "f" and node.kind != "Ceil":
            slopes[node] = _Rules(graph, node).slope(own)
    return slopes.get(output) or _filled(graph, 0, output)


def _filled(graph: Graph, value: float, like: Node) -> Node:
    return graph.expanded(graph.constant(value, like.dtype), like.shape)


class _Rules:
    def __init__(self, graph: Graph, node: Node) -> None:
        self._graph, self._node = graph, node

    def slope(self, own: Sequence[Slope]) -> Slope:
        graph, node, make = self._graph, self._node, self._make
        if node.kind in LINEAR:
            return self._again(own)
        if node.kind in ("Gather", "Concat", "Where"):
            is_choice = {"Gather": (False, True), "Where": (True, False, False)}.get(node.kind)
            pairs = zip(node.inputs, own, is_choice or [False] * len(own), strict=True)
            return self._again([x if kept else d or _filled(graph, 0, x) for x, d, kept in pairs])
        if node.kind in ("Max", "Min"):
            order = "GreaterOrEqual" if node.kind == "Max" else "LessOrEqual"
            is_first = graph.make(order, node.inputs, node.shape, bool)
            chosen = make("Where", is_first, *(slope or 0 for slope in own))
            return graph.expanded(chosen, node.shape)
        parts = [self._part(place, slope) for place, slope in enumerate(own) if slope]
        return graph.expanded(make("Add", *parts) if len(parts) > 1 else parts[0], node.shape)

    def _again(self, inputs: Sequence[Slope]) -> Node:
        """The same operation, on other inputs."""
        node = self._node
        return self._graph.make(
            node.kind, filter(None, inputs), node.shape, node.dtype, node.detail
        )

    def _make(self, kind: str, *operands: Node | float) -> Node:
        graph, dtype = self._graph, self._node.dtype
        nodes = [x if isinstance(x, Node) else graph.constant(x, dtype) for x in operands]
        return graph.make(kind, nodes, np.broadcast_shapes(*(x.shape for x in nodes)), dtype)

    def _part(self, place: int, slope: Node) -> Node:
        """What the `slope` of one input adds."""
        node, make = self._node, self._make
        x, other = node.inputs[place], node.inputs[-1 - place]
        if node.kind == "MatMul":
            return self._again([other, slope] if place else [slope, other])
        if node.kind in ("Add", "Sub"):
            return make("Neg", slope) if place and node.kind == "Sub" else slope
        if node.kind == "Abs":
            is_positive = self._graph.make("Greater", [x, make("Neg", x)], x.shape, bool)
            return make("Where", is_positive, slope, make("Neg", slope))
        factors: dict[tuple[str, int], Callable[[], Node]] = {
            ("Mul", 0): lambda: other,
            ("Mul", 1): lambda: other,
            ("Div", 0): lambda: make("Div", 1, other),
            ("Div", 1): lambda: make("Neg", make("Div", node, x)),
            ("Pow", 0): lambda: make("Mul", other, make("Pow", x, make("Sub", other, 1))),
            ("Pow", 1): lambda: make("Mul", node, make("Log", other)),
            ("Exp", 0): lambda: node,
            ("Expm1", 0): lambda: make("Add", node, 1),
            ("Log", 0): lambda: make("Div", 1, x),
            ("Sqrt", 0): lambda: make("Div", 0.5, node),
            ("Tanh", 0): lambda: make("Sub", 1, make("Mul", node, node)),
            ("Asinh", 0): lambda: make("Div", 1, make("Sqrt", make("Add", make("Mul", x, x), 1))),
            ("Erfc", 0): lambda: make(
                "Mul", make("Exp", make("Neg", make("Mul", x, x))), -2 / math.sqrt(math.pi)
            ),
        }
        if (node.kind, place) not in factors:
            raise UntraceableError(f"it has no derivative of {node.kind}")
        return make("Mul", slope, factors[node.kind, place]())
