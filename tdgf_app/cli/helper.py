"""The process that a `Helper` starts."""

import functools
import os
import pickle
import pkgutil
import signal
import sys
import threading
import warnings
from contextlib import suppress
from queue import SimpleQueue

from tdgf_app.cli.imports import slow_imports_postponed
from tdgf_app.cli.memory import on_a_roomy_stack, tune_memory
from tdgf_app.errors import TdgfWarning


def _listen(messages: SimpleQueue[bytes]) -> None:
    """However the caller ends, the system closes its pipe, and that ends this process."""
    with suppress(EOFError, pickle.UnpicklingError), open(os.dup(sys.stdin.fileno()), "rb") as pipe:
        while True:
            messages.put(pickle.load(pipe))
    os.kill(os.getpid(), signal.SIGTERM)


def _serve() -> None:
    messages: SimpleQueue[bytes] = SimpleQueue()
    threading.Thread(target=_listen, args=[messages], daemon=True).start()
    with open(os.dup(sys.stdout.fileno()), "wb") as answer:
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
        function = pkgutil.resolve_name(sys.argv[1])
        arguments, keys = pickle.loads(messages.get())
        values = functools.cache(lambda: pickle.loads(messages.get()))
        later = {key: lambda key=key: values()[key] for key in keys}
        warnings.simplefilter("error", TdgfWarning)  # Nobody would see it here.
        pickle.dump(function(*arguments, **later), answer)


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, signal.SIG_DFL)  # The caller may ignore it.
    tune_memory()
    with slow_imports_postponed():
        on_a_roomy_stack(_serve)
