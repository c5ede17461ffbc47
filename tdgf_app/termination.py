"""Clean-ups that also run on SIGTERM, which ends Python without running `finally`."""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from types import FrameType

_pending: list[Callable[[], None]] = []  # Of all threads.
os.register_at_fork(after_in_child=_pending.clear)


@contextmanager
def followed_by(clean_up: Callable[[], None]) -> Iterator[None]:
    """SIGTERM may interrupt `clean_up` and run it again, so that must do no harm."""
    with ExitStack() as stack:
        # Only the main thread may set a handler. One that is there decides what SIGTERM means.
        is_main = threading.current_thread() is threading.main_thread()
        if is_main and signal.getsignal(signal.SIGTERM) is signal.SIG_DFL:
            stack.callback(_remove_handler)
            signal.signal(signal.SIGTERM, _clean_up_and_die)
        _pending.append(clean_up)
        stack.callback(_pending.remove, clean_up)
        stack.callback(clean_up)
        yield


def _remove_handler() -> None:
    if signal.getsignal(signal.SIGTERM) is _clean_up_and_die:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _clean_up_and_die(number: int, frame: FrameType | None) -> None:
    for clean_up in _pending[::-1]:
        with suppress(OSError):
            clean_up()
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)
    os._exit(128 + number)  # A container's first process outlives that signal.
