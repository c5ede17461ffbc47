"""Spares a command the slow imports that its libraries make, and that it never uses."""

import importlib
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType

SIGNAL = "scipy.signal"


class _Signal(ModuleType):
    hamming = None  # Torchmetrics only asks whether this is there.

    def __getattr__(self, name: str) -> object:
        if name == "__file__":  # `inspect` asks every module for it.
            raise AttributeError(name)
        if sys.modules.get(SIGNAL) is self:
            del sys.modules[SIGNAL]
        return getattr(importlib.import_module(SIGNAL), name)


@contextmanager
def scipy_signal_postponed() -> Iterator[None]:
    """Lightning imports torchmetrics, and that most of SciPy. It still comes when it is used."""
    stand_in = _Signal(SIGNAL)
    sys.modules.setdefault(SIGNAL, stand_in)
    try:
        yield
    finally:
        if sys.modules.get(SIGNAL) is stand_in:
            del sys.modules[SIGNAL]
