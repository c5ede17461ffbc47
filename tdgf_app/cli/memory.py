"""Tunes the allocator and the garbage collector. That affects a whole process: commands only."""

import atexit
import ctypes
import functools
import gc
import platform
import sys
from collections.abc import Callable, Mapping
from typing import TypeVar

Result = TypeVar("Result")

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3
MANY_MODULES = 20
LARGE_FRAME = 2**16  # In words.


class _ImportsKept:
    """Takes what many imports have just made out of the collector's sight, since it stays."""

    modules = 0

    def __call__(self, phase: str, _: Mapping[str, int]) -> None:
        if phase == "start" and len(sys.modules) > self.modules + MANY_MODULES:
            gc.freeze()
        self.modules = len(sys.modules)


def on_a_roomy_stack(work: Callable[[], Result]) -> Result:
    """CPython keeps its frames in small chunks, and returns each to the system once it is empty.

    A loop that calls across the end of a chunk pays a page fault each time. A large frame gets a
    chunk of twice its size, and so leaves room for all the frames after it.
    """

    def call() -> Result:
        return work()

    call.__code__ = call.__code__.replace(co_stacksize=LARGE_FRAME)
    return call()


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
