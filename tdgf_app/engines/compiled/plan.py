"""A trace as instructions for machine.c, on a block of rows that lie side by side."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tdgf_app.engines.compiled.memory import Memory
from tdgf_app.engines.compiled.nodes import Graph, Node, UntraceableError, needed_for
from tdgf_app.engines.compiled.tracing import Trace

KINDS = (
    *("Copy", "MatMul", "Gather", "Abs", "Asinh", "Ceil", "Erfc", "Exp", "Expm1", "Log", "Neg"),
    *("Not", "Sqrt", "Tanh", "Add", "And", "Div", "Equal", "Greater", "GreaterOrEqual", "Less"),
    *("LessOrEqual", "Max", "Min", "Mul", "Or", "Pow", "Sub", "Where"),
)
INSTRUCTION_LENGTH = 4 + 4 * 5  # Four numbers, and four views.
SPARE_ROWS = 4  # For three inputs and a result that are not neighbouring doubles.


class Plan(NamedTuple):
    code: bytes  # A Plan of machine.c.
    constants: bytes
    outputs: int


def plan_of(trace: Trace, lanes: int) -> Plan:
    """The trace's inputs are single numbers, then vectors, and last perhaps a matrix.

    Its outputs are vectors. What the single numbers alone decide is done once for all blocks.
    """
    memory = Memory()
    writer = _Writer(trace.graph, lanes, memory)
    shared, vectors, matrices = ([x for x in trace.inputs if len(x.shape) == y] for y in range(3))
    columns = sum(x.shape[1] for x in matrices)
    given = memory.new(len(shared) + (len(vectors) + columns) * lanes)
    blocks = given[len(shared) :].reshape(-1, lanes)
    views = {node: given[index, ...] for index, node in enumerate(shared)}
    views |= dict(zip(vectors, blocks, strict=False))
    views |= {node: blocks[len(vectors) :].T for node in matrices}

    nodes = [x for x in needed_for(trace.outputs) if x.kind != "Input"]
    for by_row in (False, True):
        shared_steps = len(writer.instructions)
        for node in nodes:
            if any(map(trace.graph.varies, node.shape)) == by_row:
                views[node] = writer.view(node, [views[x] for x in node.inputs])
    outputs = memory.new(len(trace.outputs) * lanes)
    for node, block in zip(trace.outputs, outputs.reshape(-1, lanes), strict=True):
        writer.elementwise("Copy", block, views[node])

    widest = max(instruction[2] for instruction in writer.instructions)
    starts = [memory.start(x)[1] for x in (outputs, memory.new(SPARE_ROWS * widest))]
    header = [lanes, len(shared), len(vectors), columns, len(trace.outputs), *starts, widest]
    header += [memory.size, shared_steps, len(writer.instructions)]
    code = np.concatenate([header, *writer.instructions]).astype(np.int64)
    return Plan(code.tobytes(), bytes(memory.constants), len(trace.outputs))


def _is_whole(node: Node) -> bool:
    if node.is_constant:
        return bool((node.detail % 1 == 0).all())
    keeps = ("Add", "Sub", "Max", "Min", "MatMul", "Cast", "Expand", "Reshape", "Transpose")
    is_kept = node.kind in keeps and all(map(_is_whole, node.inputs))
    return node.kind == "Ceil" or node.dtype == bool or is_kept


class _Writer:
    """Gives each node a view of the memory, and the instructions that fill it."""

    def __init__(self, graph: Graph, lanes: int, memory: Memory) -> None:
        self._graph, self._lanes, self._memory = graph, lanes, memory
        self.instructions: list[list[int]] = []

    def _shape(self, node: Node) -> tuple[int, ...]:
        rows = self._graph.rows
        if [size for size in node.shape if self._graph.varies(size)] not in ([], [rows]):
            raise UntraceableError("it mixes the rows with other dimensions")
        return tuple(self._lanes if size == rows else size for size in node.shape)

    def _new(self, node: Node) -> np.ndarray:
        shape = self._shape(node)
        order = sorted(range(len(shape)), key=lambda axis: node.shape[axis] == self._graph.rows)
        buffer = self._memory.new(math.prod(shape), node.dtype)
        return buffer.reshape([shape[axis] for axis in order]).transpose(np.argsort(order))

    def view(self, node: Node, inputs: Sequence[np.ndarray]) -> np.ndarray:
        match node.kind:
            case "Constant":
                return self._memory.constant(node.detail)
            case "Expand":
                return np.broadcast_to(inputs[0], self._shape(node))
            case "Reshape":
                return self._reshaped(inputs[0], self._shape(node))
            case "Transpose":
                return inputs[0].transpose(node.detail)
            case "Gather":
                return self._gather(node, *inputs)
            case "MatMul":
                return self._product(node, *inputs)
            case "Cast" if np.float32 not in (node.dtype, node.inputs[0].dtype):
                if node.dtype == float or (_is_whole(node.inputs[0]) and node.dtype != bool):
                    return inputs[0]
                raise UntraceableError("it rounds numbers, or turns them into truths")
        out = self._new(node)
        if node.kind != "Concat":
            self.elementwise("Copy" if node.kind == "Cast" else node.kind, out, *inputs)
            return out
        ends = np.cumsum([x.shape[node.detail] for x in inputs])[:-1]
        for part, given in zip(np.split(out, ends, node.detail), inputs, strict=True):
            self.elementwise("Copy", part, given)
        return out

    def _emit(self, kind: str, depth: int, out: np.ndarray, *inputs: np.ndarray) -> None:
        views = (number for x in (out, *inputs) for number in self._memory.described(x))
        instruction = [KINDS.index(kind), *out.shape, depth, *views]
        self.instructions.append(instruction + [0] * (INSTRUCTION_LENGTH - len(instruction)))

    def elementwise(self, kind: str, out: np.ndarray, *inputs: np.ndarray) -> None:
        order = np.argsort(out.strides)[::-1]
        views = [np.broadcast_to(x, out.shape).transpose(order) for x in (out, *inputs)]
        # The iterator merges whichever dimensions it can.
        views = [np.atleast_2d(x) for x in np.nditer(views, order="C").itviews]
        for index in np.ndindex(views[0].shape[:-2]):
            self._emit(kind, len(inputs), *(x[index] for x in views))

    def _dense(self, view: np.ndarray) -> np.ndarray:
        copy = self._memory.new(view.size, view.dtype).reshape(view.shape)
        self.elementwise("Copy", copy, view)
        return copy

    def _reshaped(self, view: np.ndarray, shape: Sequence[int]) -> np.ndarray:
        found = view.reshape(shape)
        return found if np.may_share_memory(found, view) else self._dense(view).reshape(shape)

    def _gather(self, node: Node, table: np.ndarray, indices: np.ndarray) -> np.ndarray:
        axis, known = node.detail, node.inputs[1].detail
        if self._graph.varies(node.inputs[0].shape[axis]):
            raise UntraceableError("it reads one row from another")
        if node.inputs[1].is_constant and known.ndim < 2 and (np.diff(known.ravel()) == 1).all():
            first = int(known.flat[0]) % table.shape[axis]
            run = slice(first, first + known.size) if known.ndim else first
            return table[(slice(None),) * axis + (run, ...)]
        table = np.moveaxis(table, axis, 0)
        out = self._memory.new(indices.size * table[0].size, node.dtype).reshape(indices.size, -1)
        flat = self._reshaped(table, (len(table), -1)), self._reshaped(indices, (-1, 1))
        self._emit("Gather", len(table), out, *flat)
        moved = np.arange(indices.ndim)
        return np.moveaxis(out.reshape(*indices.shape, *table.shape[1:]), moved, moved + axis)

    def _product(self, node: Node, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        shape = node.inputs[0].shape
        out = result = self._new(node)
        if right.ndim > 2 or self._graph.varies(shape[-1]):
            raise UntraceableError("it has a product that sums over rows, or differs by row")
        if by_row := self._graph.rows in shape:
            out, left = (x.swapaxes(shape.index(self._graph.rows), -2) for x in (out, left))
        for index in np.ndindex(left.shape[:-2]):
            parts = (out[index], left[index], right)
            target, first, second = (parts[0].T, right.T, parts[1].T) if by_row else parts
            if second.shape[1] > 1 and second.strides[1] != second.itemsize:
                second = self._dense(second)
            self._emit("MatMul", first.shape[1], target, first, second)
        return result
