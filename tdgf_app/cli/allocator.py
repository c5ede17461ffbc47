"""Tunes the C library's allocator for training."""

import ctypes
import platform

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3


def keep_freed_memory() -> None:
    """By default glibc returns a stage's tensors to the system, and faults them in again.

    This affects the whole process, so only the command line does it.
    """
    if platform.libc_ver()[0] == "glibc":
        library = ctypes.CDLL(None)
        library.mallopt(M_MMAP_THRESHOLD, 32 << 20)  # The most that it allows.
        library.mallopt(M_TRIM_THRESHOLD, 512 << 20)
