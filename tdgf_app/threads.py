"""Work that is shared out by whole tasks, so that its result does not depend on the cores."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

import torch

Task = TypeVar("Task")
Result = TypeVar("Result")

_workers = ContextVar("workers", default=0)


@contextmanager
def one_thread_each() -> Iterator[None]:
    """Torch's operations get one thread, and `in_threads` gets as many as torch had."""
    threads = torch.get_num_threads()
    token = _workers.set(_workers.get() or threads)
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)
        _workers.reset(token)


def in_threads(work: Callable[[Task], Result], tasks: Sequence[Task]) -> Iterator[Result]:
    """In the order of the tasks. Outside `one_thread_each`, they run one after the other."""
    quiet = torch.no_grad()(work)
    if min(_workers.get(), len(tasks)) < 2:
        yield from map(quiet, tasks)
        return
    pool = ThreadPoolExecutor(_workers.get(), initializer=torch.set_num_threads, initargs=(1,))
    try:
        yield from pool.map(quiet, tasks)
    finally:
        pool.shutdown(cancel_futures=True)
