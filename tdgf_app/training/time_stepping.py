"""The callback that walks through the time steps."""

import math
import pickle
import time

from lightning import Callback, Trainer
from lightning.pytorch.loggers import TensorBoardLogger

from tdgf_app.engines.network.solution import Step
from tdgf_app.reports.accuracy import Errors
from tdgf_app.reports.error_meter import ErrorMeter
from tdgf_app.training.checkpoints import Checkpoint, CheckpointStore, Saved
from tdgf_app.training.module import TimeStepModule


class TimeStepping(Callback):
    """Warm-starts each step, checkpoints it, logs its errors and advances k.

    The reference prices stay in here. Nothing flows from them to the module.
    """

    def __init__(
        self,
        store: CheckpointStore,
        saved: Saved,
        meter: ErrorMeter,
        checkpoint_seconds: float,
        clock_origin: float,
    ) -> None:
        self.store, self.meter = store, meter
        self.steps, self.latest = saved
        self.checkpoint_seconds, self.clock_origin = checkpoint_seconds, clock_origin
        self.last_write = time.time()
        self.errors: Errors | None = None

    def __getstate__(self) -> bytes:
        # By value: torch would hand a spawned rank each tensor through a file descriptor.
        return pickle.dumps(self.__dict__)

    def __setstate__(self, state: bytes) -> None:
        self.__dict__.update(pickle.loads(state))

    def setup(self, trainer: Trainer, module: TimeStepModule, stage: str) -> None:
        module.steps, module.block = list(self.steps), self.latest.block if self.latest else 0

    def on_train_epoch_start(self, trainer: Trainer, module: TimeStepModule) -> None:
        """A resumed run and an unbroken one both start from a checkpoint, so they agree."""
        if self.latest is None:
            return
        module.network.restore(self.latest.step.snapshot)
        optimiser = trainer.optimizers[0]
        optimiser.load_state_dict(self.latest.optimiser)
        if module.block == 0 and module.recipe.minimiser.fresh_adam:
            optimiser.state.clear()

    def on_train_batch_end(self, trainer: Trainer, module: TimeStepModule, *_: object) -> None:
        if module.finished is None and time.time() - self.last_write >= self.checkpoint_seconds:
            self._write_unfinished(trainer, module)

    def on_train_epoch_end(self, trainer: Trainer, module: TimeStepModule) -> None:
        if module.finished is None:  # A time limit or a callback has cut the step short.
            self._write_unfinished(trainer, module)
            return
        k = module.k
        self._write(trainer, k, 0, module.finished)
        module.steps.append(module.finished)
        module.block, module.finished = 0, None
        # Every rank gets them, so that callbacks decide alike on all.
        metrics = self._metrics(module, k) if trainer.is_global_zero else {}
        module.log_dict(trainer.strategy.broadcast(metrics), sync_dist=True, reduce_fx="max")

    def _metrics(self, module: TimeStepModule, k: int) -> dict[str, float]:
        sizes = {"energy": module.energy}
        if errors := self.meter.step_errors(module.steps, k):
            sizes |= {"error/max": errors.largest, "error/relative_l2": errors.relative_l2}
            if errors.volatility_rms_bp is not None and errors.volatility_max_bp is not None:
                sizes["error/volatility_rms_bp"] = errors.volatility_rms_bp
                sizes["error/volatility_max_bp"] = errors.volatility_max_bp
            self.errors = errors
        # TensorBoard's cards round numbers this small to 0.
        decades = {f"decades/{key}": math.log10(size) for key, size in sizes.items() if size > 0}
        return {
            **sizes,
            **decades,
            "maturity": module.recipe.setting.grid.time(k),
            "step": float(k),
        }

    def _write_unfinished(self, trainer: Trainer, module: TimeStepModule) -> None:
        self._write(trainer, module.k, module.block, Step(module.network.snapshot()).to("cpu"))
        stages = sum(module.recipe.blocks(module.k)[: module.block])
        for logger in trainer.loggers:
            if isinstance(logger, TensorBoardLogger):  # Only there has each curve its own axis.
                logger.log_metrics({f"energy_within_step/{module.k}": module.energy}, stages)

    def _write(self, trainer: Trainer, k: int, block: int, step: Step) -> None:
        state = trainer.optimizers[0].state_dict()
        self.latest = Checkpoint(k, block, step, state, time.time() - self.clock_origin)
        if trainer.is_global_zero:
            self.store.write(self.latest)
        self.last_write = time.time()
