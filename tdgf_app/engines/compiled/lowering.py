"""Torch's operations as nodes."""

import math
from collections.abc import Callable, Hashable, Sequence
from types import EllipsisType

import numpy as np
import torch
from numpy.typing import ArrayLike, DTypeLike
from torch import Tensor

from tdgf_app.engines.compiled.nodes import Graph, Node, UntraceableError

Operand = Node | ArrayLike
Index = Node | ArrayLike | slice

ELEMENTWISE = {
    **{name: name.title() for name in ("abs", "asinh", "ceil", "div", "erfc", "exp", "expm1")},
    **{name: name.title() for name in ("log", "neg", "pow", "sqrt", "sub", "tanh")},
    **{"bitwise_and": "And", "bitwise_or": "Or", "bitwise_not": "Not"},
    **{"maximum": "Max", "minimum": "Min"},
}
COMPARISONS = {
    "eq": "Equal",
    "ge": "GreaterOrEqual",
    "gt": "Greater",
    "le": "LessOrEqual",
    "lt": "Less",
}
# These keep the entries and their order.
VIEWS = {"view", "reshape", "flatten", "squeeze", "unsqueeze", "clone", "contiguous", "detach"}
VIEWS |= {"to", "bool", "double", "float", "long"}
FILLS = {"zeros_like": 0, "new_zeros": 0, "ones_like": 1, "new_ones": 1}


def numpy_type(dtype: torch.dtype) -> np.dtype:
    return np.dtype(str(dtype).removeprefix("torch."))


def rule_for(name: str) -> Callable[..., Node] | None:
    """It takes a `Lowering`, and then torch's arguments with nodes in the place of tensors."""
    if name in ELEMENTWISE:
        return lambda self, *operands: self._elementwise(ELEMENTWISE[name], *operands)
    if name in COMPARISONS:
        return lambda self, *operands: self._compare(COMPARISONS[name], *operands)
    if name in VIEWS:
        return lambda self, x, *_, **__: self.graph.reshaped(self._cast(x), self.shape)
    if name in FILLS:
        return lambda self, *_, **__: self.graph.expanded(self._cast(FILLS[name]), self.shape)
    return getattr(Lowering, f"torch_{name}", None)


class Lowering:
    """Of one operation, whose `result` on the example gives the shape and the type."""

    def __init__(self, graph: Graph, result: Tensor) -> None:
        self.graph, self.shape, self.dtype = graph, tuple(result.shape), numpy_type(result.dtype)

    def _cast(self, x: Operand, dtype: DTypeLike | None = None) -> Node:
        dtype = np.dtype(dtype or self.dtype)
        return self.graph.cast(x, dtype) if isinstance(x, Node) else self.graph.constant(x, dtype)

    def _make(self, kind: str, inputs: Sequence[Node], detail: Hashable = None) -> Node:
        return self.graph.make(kind, inputs, self.shape, self.dtype, detail)

    def _elementwise(self, kind: str, *operands: Operand) -> Node:
        return self._make(kind, [self._cast(x) for x in operands])

    def _compare(self, kind: str, *operands: Operand) -> Node:
        return self._make(kind, [self._cast(x, np.float64) for x in operands])

    def _unless_neutral(self, kind: str, neutral: float, left: Operand, right: Operand) -> Node:
        pair = [self._cast(left), self._cast(right)]
        for kept, other in (pair, pair[::-1]):
            if other.is_all(neutral):
                return self.graph.expanded(kept, self.shape)
        return self._make(kind, pair)

    def torch_add(self, left: Operand, right: Operand) -> Node:
        return self._unless_neutral("Add", 0, left, right)

    def torch_mul(self, left: Operand, right: Operand) -> Node:
        if self.dtype == bool:
            return self._unless_neutral("And", 1, left, right)
        return self._unless_neutral("Mul", 1, left, right)

    def torch_matmul(self, left: Node, right: Node) -> Node:
        if left.is_all(0) or right.is_all(0):  # As the state is at inception.
            return self.graph.expanded(self._cast(0), self.shape)
        # Vectors become matrices: ONNX Runtime 1.32 misreads a transpose times a vector.
        left = self.graph.reshaped(left, (1, *left.shape)) if len(left.shape) == 1 else left
        right = self.graph.reshaped(right, (*right.shape, 1)) if len(right.shape) == 1 else right
        stacks = np.broadcast_shapes(left.shape[:-2], right.shape[:-2])
        shape = (*stacks, left.shape[-2], right.shape[-1])
        product = self.graph.make("MatMul", [left, right], shape, self.dtype)
        return self.graph.reshaped(product, self.shape)

    def torch_where(self, condition: Node, chosen: Operand, other: Operand) -> Node:
        sides = [self._cast(chosen), self._cast(other)]
        for side, truth in zip(sides, (True, False), strict=True):
            if condition.is_all(truth):
                return self.graph.expanded(side, self.shape)
        return self._make("Where", [condition, *sides])

    def torch_expand(self, x: Node, *_: object, **__: object) -> Node:
        return self.graph.expanded(x, self.shape)

    def torch_permute(self, x: Node, order: Sequence[int]) -> Node:
        axes = tuple(axis % len(x.shape) for axis in order)
        moved = [axis for axis in axes if x.shape[axis] > 1]
        if moved == sorted(moved):
            return self.graph.reshaped(x, self.shape)
        return self._make("Transpose", [x], axes)

    def torch_cat(self, parts: Sequence[Node], dim: int = 0) -> Node:
        if self.graph.varies(self.shape[dim]):
            raise UntraceableError("it joins rows")
        filled = [self._cast(x) for x in parts if math.prod(x.shape)]
        return (
            filled[0] if len(filled) == 1 else self._make("Concat", filled, dim % len(self.shape))
        )

    def torch_subscript(
        self, x: Node, key: Index | tuple[Index | EllipsisType | None, ...]
    ) -> Node:
        given = [part for part in (key if isinstance(key, tuple) else (key,)) if part is not None]
        parts: list[Index] = []
        for part in given:
            parts += [slice(None)] * (len(x.shape) - len(given) + 1) if part is ... else [part]
        if sum(isinstance(part, Node | list | np.ndarray) for part in parts) > 1:
            raise UntraceableError("it indexes by tensors in several dimensions")
        for axis, part in reversed(list(enumerate(parts))):
            x = self._gather(x, axis, part)
        return self.graph.reshaped(x, self.shape)

    def _gather(self, x: Node, axis: int, part: Index) -> Node:
        size = x.shape[axis]
        if isinstance(part, slice):
            if part == slice(None):
                return x
            if self.graph.varies(size):
                raise UntraceableError("it takes some of the rows")
            part = np.arange(size)[part]
        index = part if isinstance(part, Node) else self.graph.constant(part)
        if index.dtype == bool:
            raise UntraceableError("it indexes by a mask")
        shape = (*x.shape[:axis], *index.shape, *x.shape[axis + 1 :])
        if index.is_constant and size == index.detail.size == 1:
            return self.graph.reshaped(x, shape)
        return self.graph.make("Gather", [x, index], shape, x.dtype, axis)
