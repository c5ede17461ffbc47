"""The callback that walks through the time steps."""

import copy
import math
import time
from typing import Any

from lightning import Callback, Trainer

from tdgf_app.reports.accuracy import Errors
from tdgf_app.reports.gauge import Gauge
from tdgf_app.solver.solution import Step
from tdgf_app.training.checkpoints import Checkpoint, CheckpointStore, Saved


class TimeStepping(Callback):
    """Warm-starts each step, checkpoints it, logs its errors and advances k.

    The reference prices stay in here. Nothing flows from them to the module.
    """

    def __init__(
        self,
        store: CheckpointStore,
        saved: Saved,
        gauge: Gauge,
        checkpoint_seconds: float,
        clock_origin: float,
    ) -> None:
        self.store, self.latest, self.gauge = store, saved.latest, gauge
        self.checkpoint_seconds, self.clock_origin = checkpoint_seconds, clock_origin
        self.last_write = time.time()
        self.errors: Errors | None = None

    def on_train_epoch_start(self, trainer: Trainer, module: Any) -> None:
        """A resumed run and an unbroken one both start from a checkpoint, so they agree."""
        if self.latest is None:
            return
        module.network.restore(self.latest.step.snapshot)
        optimiser = trainer.optimizers[0]
        # A copy, because spawned processes receive these tensors in memory that they share.
        optimiser.load_state_dict(copy.deepcopy(self.latest.optimiser))
        if module.block == 0 and module.recipe.minimiser.fresh_adam:
            optimiser.state.clear()

    def on_train_batch_end(self, trainer: Trainer, module: Any, *_: Any) -> None:
        if module.finished is None and time.time() - self.last_write >= self.checkpoint_seconds:
            self._write(trainer, module.k, module.block, Step(module.network.snapshot()).to("cpu"))
            stages = sum(module.recipe.blocks(module.k)[: module.block])
            self._log(trainer, {f"energy_within_step/{module.k}": module.energy}, stages)

    def on_train_epoch_end(self, trainer: Trainer, module: Any) -> None:
        k, setting = module.k, module.recipe.setting
        self._write(trainer, k, 0, module.finished)
        module.steps.append(module.finished)
        module.block, module.finished = 0, None
        if not trainer.is_global_zero:
            return
        metrics = {"energy": module.energy, "maturity": setting.grid.time(k)}
        if errors := self.gauge.step_errors(module.steps, k):
            metrics |= {"error/max": errors.largest, "error/relative_l2": errors.relative_l2}
            self.errors = errors
        # TensorBoard's cards round numbers this small to 0.
        small = {key: size for key, size in metrics.items() if key != "maturity" and size > 0}
        metrics |= {f"decades/{key}": math.log10(size) for key, size in small.items()}
        self._log(trainer, metrics, k)

    def _write(self, trainer: Trainer, k: int, block: int, step: Step) -> None:
        state = trainer.optimizers[0].state_dict()
        self.latest = Checkpoint(k, block, step, state, time.time() - self.clock_origin)
        if trainer.is_global_zero:
            self.store.write(self.latest)
        self.last_write = time.time()

    def _log(self, trainer: Trainer, metrics: dict[str, float], step: int) -> None:
        for logger in trainer.loggers:
            logger.log_metrics(metrics, step)
