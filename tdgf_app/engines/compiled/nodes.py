"""A formula as a graph of a few kinds of operation, which are named as in ONNX."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from tdgf_app.errors import TdgfError

Shape = tuple[int, ...]


class UntraceableError(TdgfError):
    """A formula does something that a graph cannot."""


@dataclass(eq=False, slots=True)
class Node:
    kind: str
    inputs: tuple["Node", ...]
    shape: Shape  # In the example that was traced.
    dtype: np.dtype
    detail: Any = None  # A constant's value, an input's name, or the axes of an operation.

    @property
    def is_constant(self) -> bool:
        return self.kind == "Constant"

    def is_all(self, value: float) -> bool:
        return self.is_constant and bool((self.detail == value).all())


class Graph:
    """Makes each node once. `rows` is the example's number of rows.

    It must divide no other size, since that is how a size is known to vary.
    """

    def __init__(self, rows: int) -> None:
        self.rows = rows
        self._made: dict[Hashable, Node] = {}

    def varies(self, size: int) -> bool:
        return size > 0 and size % self.rows == 0

    def make(
        self,
        kind: str,
        inputs: Iterable[Node],
        shape: Shape,
        dtype: DTypeLike,
        detail: Hashable = None,
    ) -> Node:
        key = (kind, tuple(inputs), tuple(shape), np.dtype(dtype), detail)
        return self._made.setdefault(key, Node(*key))

    def constant(self, value: ArrayLike, dtype: DTypeLike | None = None) -> Node:
        array = np.array(value, dtype, order="C")
        if any(map(self.varies, array.shape)):
            one_row = array[tuple(slice(1 if self.varies(x) else None) for x in array.shape)]
            if not (array == one_row).all():
                raise UntraceableError("it has a constant that differs by row")
            return self.expanded(self.constant(one_row), array.shape)
        node = Node("Constant", (), array.shape, array.dtype, array)
        return self._made.setdefault((array.tobytes(), array.shape, array.dtype), node)

    def cast(self, node: Node, dtype: np.dtype) -> Node:
        if node.dtype == dtype:
            return node
        if node.is_constant:
            return self.constant(node.detail, dtype)
        return self.make("Cast", [node], node.shape, dtype)

    def reshaped(self, node: Node, shape: Shape) -> Node:
        if node.kind == "Reshape":
            node = node.inputs[0]
        if node.shape == shape:
            return node
        if node.is_constant:
            return self.constant(node.detail.reshape(shape))
        return self.make("Reshape", [node], shape, node.dtype)

    def expanded(self, node: Node, shape: Shape) -> Node:
        if np.prod(node.shape) == np.prod(shape) > 0:
            return self.reshaped(node, shape)
        if node.is_constant and not any(map(self.varies, shape)):
            return self.constant(np.broadcast_to(node.detail, shape))
        if any(self.varies(size) and size != self.rows for size in shape):
            raise UntraceableError("it expands a tensor to a multiple of the rows")
        return self.make("Expand", [node], shape, node.dtype)


def needed_for(outputs: Iterable[Node]) -> list[Node]:
    """Each comes after its inputs. Whatever else the formula computed is left out."""
    done: dict[Node, None] = {}
    waiting = list(outputs)
    while waiting:
        if missing := [node for node in waiting[-1].inputs if node not in done]:
            waiting += missing
        else:
            done[waiting.pop()] = None
    return list(done)
