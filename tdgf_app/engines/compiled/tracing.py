"""Tensors that record what is done with them.

Torch's own tracers take seconds just to import, which a pricer's first call cannot spare.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import torch
from torch import Tensor

from tdgf_app.engines.compiled.derivatives import derivative
from tdgf_app.engines.compiled.lowering import Lowering, numpy_type, rule_for
from tdgf_app.engines.compiled.nodes import Graph, Node, UntraceableError
from tdgf_app.engines.compiled.rewrites import Rewrites


class Trace(NamedTuple):
    graph: Graph
    inputs: list[Node]
    outputs: list[Node]


# Python's operators, and other names of torch for the same. Reflected ones swap their arguments.
ALIASES = {
    **{
        f"__{name}__": name for name in ("add", "eq", "ge", "gt", "le", "lt", "matmul", "mul", "ne")
    },
    **{"__and__": "bitwise_and", "__or__": "bitwise_or", "__invert__": "bitwise_not"},
    **{"__getitem__": "subscript", "__pow__": "pow", "clip": "clamp"},
}
REFLECTED = {
    **{f"__r{name}__": name for name in ("div", "pow", "sub")},
    **{"__rand__": "bitwise_and", "__ror__": "bitwise_or"},
}
# These tell nothing of the values.
QUESTIONS = {"__len__", "device", "dim", "dtype", "is_cpu", "ndim", "numel", "shape", "size"}
QUESTIONS |= {"new_tensor"}


class Traced(Tensor):
    """It has no values to read, so a formula that branches on them fails, and is not misread."""

    node: Node
    example: Tensor
    graph: Graph
    rewrites: Rewrites

    # Formulas take no shortcut by values where autograd must see every operation. So it is here.
    requires_grad = True

    @staticmethod
    def of(node: Node, example: Tensor, graph: Graph, rewrites: Rewrites) -> "Traced":
        self = torch.empty(example.shape, dtype=example.dtype, device="meta").as_subclass(Traced)
        assert isinstance(self, Traced)
        self.node, self.example, self.graph, self.rewrites = node, example, graph, rewrites
        return self

    @classmethod
    def __torch_function__(
        cls, function: Any, types: object, arguments: Any = (), keywords: Any = None
    ) -> object:
        keywords, seen = keywords or {}, []

        def example_of(x: Tensor) -> Tensor:
            seen.append(x)
            return x.example if isinstance(x, Traced) else x

        examples = _mapped(example_of, arguments)
        named = {key: _mapped(example_of, x) for key, x in keywords.items()}
        first = next(x for x in seen if isinstance(x, Traced))
        graph, rewrites = first.graph, first.rewrites
        name = (function.__self__ if function.__name__ == "__get__" else function).__name__
        if name in QUESTIONS and all(not isinstance(x, Traced) for x in seen[1:]):
            return function(*examples, **named)
        if name in REFLECTED:
            arguments = arguments[::-1]
        elif function is Tensor.where:
            arguments = (arguments[1], arguments[0], arguments[2])
        name = ALIASES.get(name) or REFLECTED.get(name) or name
        if (
            name in rewrites
            and (found := rewrites[name](*arguments, **keywords)) is not NotImplemented
        ):
            return found
        if not (rule := rule_for(name)):  # Before it runs, since it may work in place.
            raise UntraceableError(f"it uses torch's {name}")
        result = function(*examples, **named)
        operands = _mapped(lambda x: _node(graph, x), arguments)
        return Traced.of(
            rule(Lowering(graph, result), *operands, **keywords), result, graph, rewrites
        )


def slope(values: Tensor, variable: Tensor) -> Tensor:
    """The derivative of a traced tensor in an input, row by row. Its example has only the shape."""
    assert isinstance(variable, Traced)
    if not isinstance(values, Traced):
        return torch.zeros_like(values)
    node = derivative(values.graph, values.node, variable.node)
    return Traced.of(node, values.example, values.graph, values.rewrites)


def _mapped(function: Callable[[Tensor], object], arguments: Any) -> Any:
    if isinstance(arguments, list | tuple):
        return tuple(_mapped(function, x) for x in arguments)
    return function(arguments) if isinstance(arguments, Tensor) else arguments


def _node(graph: Graph, x: Tensor) -> Node:
    return x.node if isinstance(x, Traced) else graph.constant(x.numpy())


@torch.inference_mode()
def trace(
    formula: Callable[..., Sequence[Tensor]],
    examples: Mapping[str, Tensor],
    graph: Graph,
    rewrites: Rewrites,
) -> Trace:
    """`examples` are its keywords. Whichever have rows have `graph.rows` of them."""
    given = {
        name: Traced.of(
            graph.make("Input", (), x.shape, numpy_type(x.dtype), name), x, graph, rewrites
        )
        for name, x in examples.items()
    }
    try:
        outputs = [_node(graph, x) for x in formula(**given)]
    except Exception as error:  # A user's component may do anything.
        raise UntraceableError(str(error).partition("\n")[0]) from error
    return Trace(graph, [x.node for x in given.values()], outputs)
