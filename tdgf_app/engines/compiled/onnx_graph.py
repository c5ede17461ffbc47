"""Writes ONNX graphs, from traces and from single operations."""

import itertools
import string
from collections.abc import Hashable, Iterator, Mapping, Sequence

import numpy as np
import onnx
from numpy.typing import ArrayLike, DTypeLike
from onnx import helper, numpy_helper

from tdgf_app.engines.compiled.nodes import Node, needed_for
from tdgf_app.engines.compiled.tracing import Trace

# Those of 2022, so that runtimes of some age open it.
OPERATOR_SET, IR_VERSION = 17, 8

Sizes = Sequence[int | str | None]
Operand = str | ArrayLike  # The name of a value, or a constant.
Attribute = int | str | Sequence[int] | onnx.GraphProto


def typed(name: str, dtype: DTypeLike, shape: Sizes) -> onnx.ValueInfoProto:
    return helper.make_tensor_value_info(name, _code(dtype), shape)


def typed_sequence(name: str, dtype: DTypeLike, shape: Sizes) -> onnx.ValueInfoProto:
    return helper.make_tensor_sequence_value_info(name, _code(dtype), shape)


def _code(dtype: DTypeLike) -> int:
    return helper.np_dtype_to_tensor_dtype(np.dtype(dtype))


class Writer:
    """Values go by their names. A writer for the body of a loop or a branch has a `parent`."""

    def __init__(self, parent: "Writer | None" = None) -> None:
        self._nodes: list[onnx.NodeProto] = []
        self._numbers: Iterator[int] = parent._numbers if parent else itertools.count()
        self._constants: dict[Hashable, onnx.TensorProto] = parent._constants if parent else {}

    def name(self) -> str:
        return f"v{next(self._numbers)}"

    def constant(self, value: ArrayLike) -> str:
        array = np.asarray(value)
        key = array.tobytes(), array.shape, array.dtype
        if key not in self._constants:
            self._constants[key] = numpy_helper.from_array(array, self.name())
        return str(self._constants[key].name)

    def several(
        self, kind: str, inputs: Sequence[Operand], names: Sequence[str], **more: Attribute
    ) -> None:
        given = [x if isinstance(x, str) else self.constant(x) for x in inputs]
        # ONNX Runtime 1.20 clashes when it fuses unnamed nodes.
        node = helper.make_node(kind, given, names, name=str(more.pop("name", names[0])))
        node.attribute.extend(helper.make_attribute(*pair) for pair in more.items())
        self._nodes.append(node)

    def __call__(self, kind: str, *inputs: Operand, **attributes: Attribute) -> str:
        self.several(kind, inputs, [name := self.name()], **attributes)
        return name

    def traced(self, trace: Trace, inputs: Mapping[str, str]) -> list[str]:
        """`inputs` leads from the trace's names to this graph's. Its "rows" is their number."""
        names: dict[Node, str] = {}
        for node in needed_for(trace.outputs):
            if node.kind == "Input":
                names[node] = inputs[node.detail]
            else:
                sizes = [-1 if trace.graph.varies(size) else size for size in node.shape]
                given = [names[x] for x in node.inputs]
                names[node] = self._written(node, given, sizes, inputs["rows"])
        return [names[node] for node in trace.outputs]

    def _written(self, node: Node, inputs: Sequence[str], sizes: Sequence[int], rows: str) -> str:
        kind, detail = node.kind, node.detail
        match kind:
            case "Constant":
                return self.constant(detail)
            case "Cast":
                return self(kind, *inputs, to=_code(node.dtype))
            case "Concat" | "Gather":
                return self(kind, *inputs, axis=detail)
            case "Expand":
                parts = (rows if size < 0 else [size] for size in sizes)
                return self(kind, *inputs, self("Concat", *parts, axis=0))
            case "Reshape":
                return self(kind, *inputs, np.array(sizes, np.int64))
            case "Transpose":
                # ONNX Runtime moves a Transpose about and fuses it with a product, which 1.23 to
                # 1.25 then cannot run in double precision. It leaves an Einsum alone.
                axes = string.ascii_lowercase[: len(detail)]
                moved = "".join(axes[axis] for axis in detail)
                return self("Einsum", *inputs, equation=f"{axes}->{moved}")
        return self(kind, *inputs)

    def graph(
        self, inputs: Sequence[onnx.ValueInfoProto], outputs: Sequence[onnx.ValueInfoProto]
    ) -> onnx.GraphProto:
        return helper.make_graph(self._nodes, self.name(), inputs, outputs)

    def model(self, graph: onnx.GraphProto, metadata: Mapping[str, str], about: str) -> bytes:
        graph.initializer.extend(self._constants.values())
        model = helper.make_model(
            graph,
            ir_version=IR_VERSION,
            opset_imports=[helper.make_opsetid("", OPERATOR_SET)],
            producer_name="tdgf",
            doc_string=about,
        )
        helper.set_model_props(model, dict(metadata))
        onnx.checker.check_model(model, full_check=True)
        return bytes(model.SerializeToString())
