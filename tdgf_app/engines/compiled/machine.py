"""Runs a plan. Torch would spend a few rows' time in dispatching, and many rows' in memory."""

import ctypes
import functools
import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import torch
from numpy.typing import ArrayLike

from tdgf_app.engines.compiled.library import compiled, vector_flags
from tdgf_app.engines.compiled.machine_check import agrees_with_torch
from tdgf_app.engines.compiled.plan import Plan

ROWS_AT_ONCE = 8192


@functools.cache
def machine() -> ctypes.CDLL | None:
    return compiled(Path(__file__).with_suffix(".c"), vector_flags(), check=_is_sound, keep=True)


def _is_sound(library: ctypes.CDLL) -> bool:
    """It also declares the arguments, as this is every library's first use."""
    address, whole = ctypes.c_void_p, ctypes.c_int64
    doubles = ctypes.POINTER(ctypes.c_double)
    library.run.argtypes = (address, address, doubles, whole, address, whole)
    return agrees_with_torch(functools.partial(_run, library))


def run(
    plan: Plan, inputs: Sequence[ArrayLike], matrix: np.ndarray | None, shape: tuple[int, ...]
) -> np.ndarray:
    """Flat outputs, for numbers or arrays that broadcast to `shape`, as the `matrix`'s rows do."""
    library, rows = machine(), math.prod(shape)
    assert library
    if matrix is not None:
        columns = matrix.shape[-1]
        matrix = matrix if matrix.size == columns else np.broadcast_to(matrix, (*shape, columns))
        matrix = matrix.reshape(-1, columns)
    if rows <= ROWS_AT_ONCE:
        return _run(library, plan, inputs, matrix, shape)
    flat = [np.broadcast_to(values, shape).reshape(-1) for values in inputs]
    outputs = np.empty((plan.outputs, rows))

    def run_from(start: int) -> None:
        some = slice(start, start + ROWS_AT_ONCE)
        own = matrix if matrix is None or len(matrix) == 1 else matrix[some]
        outputs[:, some] = _run(library, plan, [x[some] for x in flat], own, flat[0][some].shape)

    with ThreadPoolExecutor(torch.get_num_threads()) as pool:
        list(pool.map(run_from, range(0, rows, ROWS_AT_ONCE)))
    return outputs


def prepared(
    library: ctypes.CDLL,
    plan: Plan,
    inputs: Sequence[ArrayLike],
    matrix: np.ndarray | None,
    shape: tuple[int, ...],
) -> Callable[[], np.ndarray]:
    """What is left of a run is one call, during which Python is free for other threads."""
    table = np.empty((len(inputs) + plan.outputs, *shape))
    for place, values in enumerate(inputs):
        table[place] = values
    table, count = table.reshape(len(table), -1), len(inputs)
    dense = None if matrix is None else np.require(matrix, float, ["C", "A"])

    def outputs() -> np.ndarray:
        address, stride = None, 0
        if dense is not None:
            address, stride = dense.ctypes.data, dense.shape[1] if len(dense) > 1 else 0
        entries = ctypes.c_double.from_buffer(table.data)  # Quicker than table.ctypes.
        if not library.run(plan.code, plan.constants, entries, table.shape[1], address, stride):
            raise MemoryError
        return table[count:]

    return outputs


def _run(
    library: ctypes.CDLL,
    plan: Plan,
    inputs: Sequence[ArrayLike],
    matrix: np.ndarray | None,
    shape: tuple[int, ...],
) -> np.ndarray:
    return prepared(library, plan, inputs, matrix, shape)().copy()
