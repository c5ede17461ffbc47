"""A second Python process, for work that one interpreter could not do beside its own.

It only saves time. Where it fails, the caller does the work, and so meets the same error.
"""

import io
import os
import pickle
import pkgutil
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from subprocess import DEVNULL, PIPE, Popen
from types import FunctionType
from typing import Generic, TypeVar

Result = TypeVar("Result")

THREAD_VARIABLES = {"OMP_NUM_THREADS", "MKL_NUM_THREADS"}
# A user's own code may differ from its file by now, or have none.
SHARED_PACKAGES = {"tdgf_app", "numpy", "pandas", "pyarrow", "torch", *sys.stdlib_module_names}


class _Packer(pickle.Pickler):
    def persistent_id(self, item: object) -> None:
        is_code = isinstance(item, type | FunctionType)
        if is_code and item.__module__.partition(".")[0] not in SHARED_PACKAGES:
            raise pickle.PicklingError


def packed(item: object) -> bytes | None:
    """None if a helper cannot have it."""
    try:
        _Packer(buffer := io.BytesIO()).dump(item)
    except (pickle.PicklingError, AttributeError, TypeError):
        return None
    return buffer.getvalue()


def has_second_core() -> bool:
    """And whether the user lets us have it."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return (cores or 1) > 1 and all(os.environ.get(name) != "1" for name in THREAD_VARIABLES)


class Helper(Generic[Result]):
    """Makes one call of a function, whose name has the form package.module:function."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.process: Popen[bytes] | None = None

    @contextmanager
    def started(self) -> Iterator[None]:
        """The process imports the function at once, and waits for its arguments."""
        command = [sys.executable, "-P", "-m", "tdgf_app.cli.helper", self.name]
        paths = {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
        # In a frozen or embedding program, the executable is that program.
        if os.path.basename(sys.executable or "").lower().startswith("python"):
            with suppress(OSError):
                self.process = Popen(
                    command, stdin=PIPE, stdout=PIPE, stderr=DEVNULL, env=os.environ | paths
                )
        with self.process or nullcontext():
            try:
                yield
            finally:
                if self.process:
                    self.process.terminate()

    def submit(self, *arguments: object, **later: Callable[[], object]) -> Callable[[], Result]:
        """Returns a function that waits for the result.

        `later` are arguments that are not known yet. The function calls each when it needs it.
        """
        self._send((arguments, list(later)))

        def result() -> Result:
            self._send({key: value() for key, value in later.items()})
            if self.process and self.process.stdout:
                with suppress(EOFError, pickle.UnpicklingError):
                    found: Result = pickle.loads(self.process.stdout.read())
                    return found
            found = pkgutil.resolve_name(self.name)(*arguments, **later)
            return found

        return result

    def _send(self, item: object) -> None:
        if not (self.process and self.process.stdin):
            return
        if not (message := packed(item)):
            self.process.terminate()
            return
        # It may have ended. A buffer of our own leaves nothing behind that would fail again.
        with suppress(BrokenPipeError), open(os.dup(self.process.stdin.fileno()), "wb") as pipe:
            pickle.dump(message, pipe)
