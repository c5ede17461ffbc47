"""Work that is shared out by whole tasks, so that its result does not depend on the cores.

These threads sleep while they wait. Torch's own spin, which on a busy machine costs much.
"""

import functools
import itertools
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import NamedTuple, TypeVar

import torch

Task = TypeVar("Task")
Result = TypeVar("Result")

_workers = ContextVar("workers", default=0)


class Threads(NamedTuple):
    operations: int  # Torch's.
    tasks: int  # Those of `in_threads`, or 0 if none were asked for.

    @staticmethod
    def in_use() -> "Threads":
        return Threads(torch.get_num_threads(), _workers.get())

    def adopt(self) -> None:
        torch.set_num_threads(self.operations)
        _workers.set(self.tasks)

    @contextmanager
    def used(self) -> Iterator[None]:
        before = Threads.in_use()
        self.adopt()
        try:
            yield
        finally:
            before.adopt()


def one_thread_each(most: int = sys.maxsize) -> AbstractContextManager[None]:
    """Torch's operations get one thread, and `in_threads` as many as torch had, up to `most`."""
    operations, tasks = Threads.in_use()
    return Threads(1, min(tasks or operations, most)).used()


def in_threads(work: Callable[[Task], Result], tasks: Sequence[Task]) -> Iterator[Result]:
    """In the order of the tasks. Unless they were given threads, they run one after the other."""
    quiet = torch.no_grad()(work)
    if min(workers := _workers.get(), len(tasks)) < 2:
        return map(quiet, tasks)
    own = int(len(tasks) <= workers)  # That spares the caller being woken.
    others = _pool(workers, os.getpid()).map(quiet, tasks[own:])
    return itertools.chain(map(quiet, tasks[:own]), others)


def in_background(work: Callable[..., Result], *arguments: object) -> Future[Result]:
    """On one of the threads that `in_threads` was given."""
    return _pool(_workers.get(), os.getpid()).submit(work, *arguments)


@functools.lru_cache(1)
def _pool(workers: int, process: int) -> ThreadPoolExecutor:
    """A forked process has none of its parent's threads."""
    return ThreadPoolExecutor(workers, initializer=torch.set_num_threads, initargs=(1,))
