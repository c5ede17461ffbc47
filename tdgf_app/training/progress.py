"""What a run shows while it trains: a bar in a terminal, and plain lines in a log."""

import datetime
import time

from lightning import Callback, Trainer
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn

from tdgf_app.reports.accuracy import is_resolved
from tdgf_app.training.module import TimeStepModule
from tdgf_app.training.time_stepping import TimeStepping

FORECAST_AFTER_SECONDS = 3
LONG_RUN_SECONDS = 600
SECONDS_BETWEEN_LINES = 5


class StepProgress(Callback):
    def __init__(self, stepping: TimeStepping) -> None:
        self.stepping = stepping
        self.bar: Progress | None = None

    def on_train_start(self, trainer: Trainer, module: TimeStepModule) -> None:
        recipe = module.recipe
        self.steps = recipe.setting.grid.steps
        # One more than the stages, because a block without stages still takes time.
        self.work = [[size + 1 for size in recipe.blocks(k + 1)] for k in range(self.steps)]
        self.total = sum(map(sum, self.work))
        self.done = sum(map(sum, self.work[: module.k - 1]))
        self.done += sum(self.work[module.k - 1][: module.block])
        self.done_at_start, self.start = self.done, time.time()
        self.last_line, self.has_forecast = self.start, False
        self.console = Console(quiet=not trainer.is_global_zero, soft_wrap=True, highlight=False)
        if self.console.is_terminal and trainer.is_global_zero:
            self.bar = Progress(
                BarColumn(24), TextColumn("{task.description}"), console=self.console
            )
            self.task = self.bar.add_task("", total=self.total, completed=self.done)
            self.bar.start()

    def on_train_batch_end(self, trainer: Trainer, module: TimeStepModule, *_: object) -> None:
        self.done += self.work[module.k - 1][module.block - 1]
        if module.finished is None:
            self._show(module.k)

    def on_train_epoch_end(self, trainer: Trainer, module: TimeStepModule) -> None:
        self._show(len(module.steps))

    def on_train_end(self, trainer: Trainer, module: TimeStepModule) -> None:
        if self.bar is not None:
            self.bar.stop()

    def on_exception(
        self, trainer: Trainer, module: TimeStepModule, exception: BaseException
    ) -> None:
        self.on_train_end(trainer, module)

    def _show(self, k: int) -> None:
        now = time.time()
        left = (now - self.start) * (self.total - self.done) / (self.done - self.done_at_start)
        clock = datetime.timedelta(seconds=round(left))
        if not self.has_forecast and now - self.start > FORECAST_AFTER_SECONDS:
            self.has_forecast = True
            if left > LONG_RUN_SECONDS:
                length = f"{left / 3600:.1f} hours" if left > 3600 else f"{left / 60:.0f} minutes"
                self.console.print(
                    f"This run will take about {length}. It can be resumed: Ctrl-C stops it and "
                    "prints the command that goes on."
                )
        error = ""
        if errors := self.stepping.errors:
            words = "largest error" if is_resolved(errors.largest, errors.proven) else "error under"
            error = f"  {words} {errors.largest:.1e}"
        line = f"step {k}/{self.steps}{error}  {clock} left"
        if self.bar is not None:
            self.bar.update(self.task, completed=self.done, description=line)
        elif now - self.last_line > SECONDS_BETWEEN_LINES or self.done == self.total:
            self.console.print(line)
            self.last_line = now
