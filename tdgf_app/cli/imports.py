"""Spares a command the slow imports that its libraries make, and that it never uses.

A stand-in answers the few questions that the libraries are known to ask. Any other question brings
the real modules, so a new release of a library can cost time, but nothing else.
"""

import importlib
import sys
from abc import ABCMeta
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

NEVER_COMPILED = ("torch.optim.", "lightning.")


class _Namesake(ABCMeta):
    """A class that serves `isinstance` in the place of the real one of its name."""

    def __subclasscheck__(cls, kind: type) -> bool:
        return any(parent.__name__ == cls.__name__ for parent in kind.__mro__)


def _kept_from_compiler(fn: object = None, *arguments: object, **options: object) -> object:
    if getattr(fn, "__module__", "").startswith(NEVER_COMPILED):
        return fn
    return _real("torch._dynamo").disable(fn, *arguments, **options)


ANSWERS: dict[str, dict[str, object]] = {
    # Lightning imports torchmetrics, which only asks whether this function is there.
    "scipy.signal": {"hamming": None},
    "numpy.f2py": {},  # SciPy copies all of NumPy's names.
    # These three serve `torch.compile` and sharded weights. Lightning and the optimisers only
    # provide for the case that those are used.
    "torch._dynamo": {
        "OptimizedModule": _Namesake("OptimizedModule", (), {}),
        "disable": _kept_from_compiler,
    },
    "torch._inductor": {},
    "torch.distributed.tensor": {"DTensor": _Namesake("DTensor", (), {})},
}


class _StandIn(ModuleType):
    def __getattr__(self, name: str) -> object:
        if name == "__file__":  # `inspect` asks every module for it.
            raise AttributeError(name)
        return getattr(_real(self.__name__), name)


class _Importer(MetaPathFinder, Loader):
    def find_spec(self, name: str, *_: object, **__: object) -> ModuleSpec | None:
        is_ours = name in ANSWERS or isinstance(sys.modules.get(name.rpartition(".")[0]), _StandIn)
        return ModuleSpec(name, self, is_package=True) if is_ours else None

    def exec_module(self, module: ModuleType) -> None:
        if (name := module.__name__) in ANSWERS:
            module.__class__ = _StandIn
            vars(module).update(ANSWERS[name])
        else:  # A stand-in has no submodules. The import returns what replaces this one.
            del sys.modules[name]
            _real(name)


def _withdraw() -> None:
    sys.meta_path[:] = [finder for finder in sys.meta_path if not isinstance(finder, _Importer)]
    for name, answers in ANSWERS.items():
        if isinstance(stand_in := sys.modules.get(name), _StandIn):
            del sys.modules[name]
            for answer in answers:  # Whoever still holds it is sent on to the real module.
                delattr(stand_in, answer)


def _real(name: str) -> ModuleType:
    _withdraw()  # All of them, since the real modules import one another.
    return importlib.import_module(name)


@contextmanager
def slow_imports_postponed() -> Iterator[None]:
    sys.meta_path.insert(0, _Importer())
    try:
        yield
    finally:
        _withdraw()
