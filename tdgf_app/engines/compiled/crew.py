"""The threads that serve a kernel's tasks. To hand each over in Python would take half the gain."""

import ctypes
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

from tdgf_app.threads import Threads, in_background

Task = TypeVar("Task", bound=ctypes.Structure)

PATIENCE = 0.006  # In seconds. It bridges the gaps within a stage, and not those between steps.


class Crew(threading.local):
    """For a library that includes crew.h. Each thread that calls it has a board of its own."""

    def __init__(self, library: ctypes.CDLL) -> None:
        self.library = library
        self.board = ctypes.create_string_buffer(library.board_size())
        self.serving: list[Future[object]] = []

    def share(self, work: Callable[..., int], tasks: "ctypes.Array[Task]") -> None:
        self.serving = [future for future in self.serving if not future.done()]
        for _ in range(min(Threads.in_use().tasks, len(tasks)) - 1 - len(self.serving)):
            patience = ctypes.c_double(PATIENCE)
            self.serving.append(in_background(self.library.serve, self.board, patience))
        if not self.library.share(self.board, work, tasks, ctypes.c_int64(len(tasks))):
            raise MemoryError
