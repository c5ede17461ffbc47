"""Where a plan's values lie. NumPy's views keep the books, so a reshape costs no instruction."""

import numpy as np
from numpy.typing import DTypeLike

ALIGNMENT = 64


class Memory:
    """A workspace and the constants. Whatever is not single precision is held as doubles."""

    def __init__(self) -> None:
        self.size, self.constants = 0, bytearray()
        self._places: dict[int, tuple[np.ndarray, bool, int]] = {}

    def new(self, count: int, dtype: DTypeLike = float) -> np.ndarray:
        buffer: np.ndarray = np.empty(count, _held(dtype))
        self._places[id(buffer)] = buffer, False, self.size
        self.size += buffer.nbytes + -buffer.nbytes % ALIGNMENT
        return buffer

    def constant(self, values: np.ndarray) -> np.ndarray:
        buffer: np.ndarray = values.ravel().astype(_held(values.dtype))
        self._places[id(buffer)] = buffer, True, len(self.constants)
        self.constants += buffer.tobytes() + bytes(-buffer.nbytes % ALIGNMENT)
        return buffer.reshape(values.shape)

    def start(self, view: np.ndarray) -> tuple[bool, int]:
        """Whether it lies in the constants, and at which byte."""
        buffer, is_constant, place = self._places[id(view if view.base is None else view.base)]
        return is_constant, place + view.ctypes.data - buffer.ctypes.data

    def described(self, matrix: np.ndarray) -> list[int]:
        """As a View of machine.c."""
        is_constant, start = self.start(matrix)
        strides = (stride // matrix.itemsize for stride in matrix.strides)
        return [is_constant, matrix.dtype == np.float32, start, *strides]


def _held(dtype: DTypeLike) -> type:
    return np.float32 if dtype == np.float32 else np.float64
