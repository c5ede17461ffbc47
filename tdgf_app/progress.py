"""A progress bar for work that turns out to be long."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

PATIENCE = 1.0  # In seconds.


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[float], None]]:
    """Gives what to tell the share of the work that is done. The bar goes to standard error."""
    start, shown = time.monotonic(), list[Callable[[float], None]]()

    def report(share: float) -> None:
        if not shown and time.monotonic() - start >= PATIENCE:
            from rich.console import Console
            from rich.progress import Progress

            progress = stack.enter_context(Progress(console=Console(stderr=True)))
            task = progress.add_task(title, total=1)
            shown.append(lambda share: progress.update(task, completed=share))
        for show in shown:
            show(share)

    with ExitStack() as stack:
        yield report
        for show in shown:
            show(1)
