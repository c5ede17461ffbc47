"""Tunes the allocator and the garbage collector. That affects a whole process: commands only."""

import atexit
import ctypes
import functools
import gc
import platform
import sys
from collections.abc import Mapping

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3
MANY_MODULES = 20


class _ImportsKept:
    """Takes what many imports have just made out of the collector's sight, since it stays."""

    modules = 0

    def __call__(self, phase: str, _: Mapping[str, int]) -> None:
        if phase == "start" and len(sys.modules) > self.modules + MANY_MODULES:
            gc.freeze()
        self.modules = len(sys.modules)


@functools.cache
def tune_memory() -> None:
    # The imports make a million objects. By default they are swept again and again, and once more
    # at the exit.
    gc.set_threshold(50_000, 20)
    gc.callbacks.append(_ImportsKept())
    atexit.register(gc.freeze)
    if platform.libc_ver()[0] == "glibc":
        # By default it returns a stage's tensors to the system, and faults them in again.
        library = ctypes.CDLL(None)
        library.mallopt(M_MMAP_THRESHOLD, 32 << 20)  # The most that it allows.
        library.mallopt(M_TRIM_THRESHOLD, 512 << 20)
