"""Runs a plan. Torch would spend a few rows' time in dispatching, and many rows' in memory."""

import ctypes
import functools
import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import torch
from numpy.typing import ArrayLike

from tdgf_app.engines.compiled.library import compiled
from tdgf_app.engines.compiled.machine_check import agrees_with_torch
from tdgf_app.engines.compiled.plan import Plan

ROWS_AT_ONCE = 8192
INSTRUCTION_SETS = {
    "AVX2": ["-mavx2", "-mfma"],
    "AVX512": ["-mavx512f", "-mavx512dq", "-mavx512vl", "-mfma"],
}


@functools.cache
def machine() -> ctypes.CDLL | None:
    flags = ["-fno-math-errno", *INSTRUCTION_SETS.get(torch.backends.cpu.get_cpu_capability(), [])]
    return compiled(Path(__file__).with_suffix(".c"), flags, check=_is_sound, keep=True)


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


def _run(
    library: ctypes.CDLL,
    plan: Plan,
    inputs: Sequence[ArrayLike],
    matrix: np.ndarray | None,
    shape: tuple[int, ...],
) -> np.ndarray:
    table = np.empty((len(inputs) + plan.outputs, *shape))
    for place, values in enumerate(inputs):
        table[place] = values
    table, address, stride = table.reshape(len(table), -1), None, 0
    if matrix is not None:
        matrix = np.require(matrix, float, ["C", "A"])
        address, stride = matrix.ctypes.data, matrix.shape[1] if len(matrix) > 1 else 0
    entries = ctypes.c_double.from_buffer(table.data)  # Quicker than table.ctypes.
    if not library.run(plan.code, plan.constants, entries, table.shape[1], address, stride):
        raise MemoryError
    return table[len(inputs) :].copy()
