"""Tunes the allocator and the garbage collector. That affects a whole process: commands only."""

import atexit
import ctypes
import functools
import gc
import platform

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3


@functools.cache
def tune_memory() -> None:
    # The imports make a million objects that stay. By default they are swept again and again, and
    # once more at the exit.
    gc.set_threshold(50_000, 20)
    atexit.register(gc.freeze)
    if platform.libc_ver()[0] == "glibc":
        # By default it returns a stage's tensors to the system, and faults them in again.
        library = ctypes.CDLL(None)
        library.mallopt(M_MMAP_THRESHOLD, 32 << 20)  # The most that it allows.
        library.mallopt(M_TRIM_THRESHOLD, 512 << 20)
