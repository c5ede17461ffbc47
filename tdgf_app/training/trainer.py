"""From the `trainer` keys to a Lightning Trainer, and its fit."""

import datetime
import os
import pickle
import signal
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

from lightning import Callback, LightningModule, Trainer
from lightning.fabric.utilities.exceptions import MisconfigurationException
from lightning.pytorch.callbacks import Checkpoint, ProgressBar
from lightning.pytorch.loggers import Logger
from lightning.pytorch.plugins.environments import LightningEnvironment, SLURMEnvironment
from lightning.pytorch.strategies import DDPStrategy
from threadpoolctl import threadpool_limits
from torch.multiprocessing.spawn import ProcessException

from tdgf_app.errors import InputError, TdgfError
from tdgf_app.files import write_atomically
from tdgf_app.ranges import COUNT, FLAG, Choice, parameter
from tdgf_app.threads import Threads
from tdgf_app.training.devices import Devices
from tdgf_app.training.process import quieten_lightning

REFUSED = {
    "an epoch is a time step: use time_grid.steps, optimizer.stages or trainer.max_time": (
        "max_epochs min_epochs max_steps min_steps limit_train_batches overfit_batches"
    ),
    "the solver chooses single or double precision for each of its parts": "precision",
    "the minimiser takes its own optimiser steps": (
        "accumulate_grad_batches gradient_clip_val gradient_clip_algorithm"
    ),
    "it follows from trainer.devices, and several make a DDP run": "strategy plugins",
    "there is no validation loop, and reference.enabled measures the errors": (
        "check_val_every_n_epoch val_check_interval limit_val_batches num_sanity_val_steps"
    ),
    "use the groups logger= and callbacks=": "logger callbacks",
    "every run checkpoints into hydra.run.dir": "default_root_dir enable_checkpointing",
}


def refuse_lightnings_other_keys(keys: Iterable[str]) -> None:
    for key in keys:
        for reason, refused in REFUSED.items():
            if key in refused.split():
                raise InputError(f"trainer.{key} cannot be set: {reason}")


@dataclass(frozen=True)
class TrainerSettings(Devices):
    max_time: datetime.timedelta | float | str | dict[str, float] | None = None
    fast_dev_run: bool | int | None = None
    enable_progress_bar: bool = parameter(True, FLAG)
    log_every_n_steps: int = parameter(1, COUNT)
    profiler: str | None = parameter(None, Choice(("simple", "advanced", "pytorch")))
    detect_anomaly: bool = parameter(False, FLAG)
    deterministic: bool | None = parameter(None, FLAG)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.max_time is not None:
            object.__setattr__(self, "max_time", _duration(self.max_time))
        if not isinstance(self.fast_dev_run, bool | None) and self.fast_dev_run != 0:
            COUNT.check("fast_dev_run, unless it is true or false,", self.fast_dev_run)

    def after(self, seconds: float) -> "TrainerSettings":
        """With what is left of the time limit."""
        if self.max_time is None:
            return self
        return replace(self, max_time=max(_duration(self.max_time).total_seconds() - seconds, 0))

    def fit(
        self,
        module: LightningModule,
        epochs: int,
        callbacks: list[Callback],
        loggers: list[Logger],
        folder: Path,
    ) -> None:
        """Restores the exceptions that Lightning and spawned processes disguise."""
        with tempfile.TemporaryDirectory() as scratch:
            os.environ["TMPDIR"] = scratch  # Spawned ranks leave a folder in there.
            failure = Path(scratch, "failure")
            try:
                trainer = self._trainer(epochs, callbacks, loggers, folder)
                trainer.failure = failure
                trainer.fit(module)
            except SystemExit as stop:
                if isinstance(stop.__context__, KeyboardInterrupt):
                    raise KeyboardInterrupt from None
                raise
            except MisconfigurationException as error:
                raise InputError(f"Lightning refuses these settings: {error}") from error
            except ProcessException as error:
                if failure.exists():
                    raise pickle.loads(failure.read_bytes()) from error
                raise

    def _trainer(
        self, epochs: int, callbacks: list[Callback], loggers: list[Logger], folder: Path
    ) -> "_Trainer":
        on_gpu, devices, processes, by_slurm = self.placement
        # Lightning's plain "ddp" replays the command line, so each child would restart a sweep.
        start: Literal["popen", "spawn"] = "popen" if by_slurm else "spawn"
        return _Trainer(
            accelerator="cuda" if on_gpu else "cpu",
            devices=devices,
            num_nodes=self.num_nodes,
            strategy=DDPStrategy(start_method=start) if by_slurm or processes > 1 else "auto",
            # Requeueing is left to submitit, which owns the job.
            plugins=[_Slurm(auto_requeue=False) if by_slurm else LightningEnvironment()],
            callbacks=[_ProcessSetUp(Threads.in_use()), *callbacks],
            logger=loggers or False,
            default_root_dir=folder,
            max_epochs=epochs,
            max_time=None if self.max_time is None else _duration(self.max_time),
            fast_dev_run=self.fast_dev_run or False,
            log_every_n_steps=self.log_every_n_steps,
            profiler=self.profiler,
            detect_anomaly=self.detect_anomaly,
            deterministic=self.deterministic,
            reload_dataloaders_every_n_epochs=1,
            use_distributed_sampler=False,
            enable_model_summary=False,
            enable_checkpointing=any(isinstance(item, Checkpoint) for item in callbacks),
            enable_progress_bar=any(isinstance(item, ProgressBar) for item in callbacks),
        )


def _duration(given: object) -> datetime.timedelta:
    if isinstance(given, datetime.timedelta):
        return given
    units: dict = given if isinstance(given, dict) else {"seconds": given}
    try:
        if isinstance(given, str):
            numbers = map(int, given.split(":"))
            units = dict(zip(("days", "hours", "minutes", "seconds"), numbers, strict=True))
        if not isinstance(given, bool) and min(units.values()) >= 0:
            return datetime.timedelta(**units)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"max_time must be seconds, DD:HH:MM:SS or like {{hours:2}}, not {given!r}")


class _Trainer(Trainer):
    failure: Path

    def _fit_impl(self, *arguments: Any, **options: Any) -> None:
        """What each spawned rank runs. Its parent would get only the text of an error."""
        try:
            super()._fit_impl(*arguments, **options)
        except TdgfError as error:
            if self.world_size > 1:
                write_atomically(self.failure, pickle.dumps(error))
            raise


class _Slurm(SLURMEnvironment):
    """`Devices` has checked the step's tasks. Lightning would judge the whole allocation."""

    @staticmethod
    def _validate_srun_variables() -> None: ...

    def validate_settings(self, num_devices: int, num_nodes: int) -> None: ...


class _ProcessSetUp(Callback):
    def __init__(self, threads: Threads) -> None:
        self.threads = threads

    def __setstate__(self, state: dict[str, object]) -> None:
        # Unpickling is the first thing that a spawned process does.
        self.__dict__.update(state)
        quieten_lightning()

    def setup(self, trainer: Trainer, module: LightningModule, stage: str) -> None:
        self.threads.adopt()
        if trainer.world_size > 1:  # A spawned rank does not inherit the limit.
            threadpool_limits(1, "blas")
        self.on_termination = signal.getsignal(signal.SIGTERM)

    def on_train_start(self, trainer: Trainer, module: LightningModule) -> None:
        # Lightning would turn SIGTERM into exit code 0, and pre-empt submitit's requeueing.
        if signal.getsignal(signal.SIGTERM) is not self.on_termination:
            signal.signal(signal.SIGTERM, self.on_termination)
