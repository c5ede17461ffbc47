"""From the trainer's settings to a Lightning Trainer."""

import logging
import os
import signal
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import torch
from lightning import Callback, Trainer
from lightning.pytorch.loggers import Logger
from lightning.pytorch.plugins.environments import LightningEnvironment, SLURMEnvironment
from lightning.pytorch.strategies import DDPStrategy

from tdgf_app.errors import InputError


@dataclass(frozen=True)
class Devices:
    accelerator: str = "cpu"  # Or "gpu", or "auto" for a GPU if there is one.
    devices: int = 1
    num_nodes: int = 1
    threads: int | None = None  # Of each process. None shares out those that torch would use.

    def check(self) -> tuple[bool, bool]:
        """Whether the run is on GPUs, and whether SLURM starts its ranks."""
        gpus = torch.cuda.device_count()
        on_gpu = self.accelerator == "gpu" or (self.accelerator == "auto" and gpus > 0)
        if on_gpu and gpus < self.devices:
            raise InputError(
                f"trainer.devices asks for {self.devices} CUDA device(s), and torch finds {gpus}: "
                "use trainer.accelerator=cpu"
            )
        ranks = self.devices * self.num_nodes
        by_slurm = ranks > 1 and int(os.environ.get("SLURM_NTASKS", "1")) > 1
        if by_slurm != (ranks > 1) and self.num_nodes > 1:
            raise InputError("trainer.num_nodes above 1 needs SLURM to start one task per device")
        if by_slurm and int(os.environ["SLURM_NTASKS"]) != ranks:
            raise InputError(f"SLURM must start one task per device, which makes {ranks} tasks")
        return on_gpu, by_slurm

    def trainer(self, epochs: int, callbacks: list[Callback], logger: Logger) -> Trainer:
        (on_gpu, by_slurm), ranks = self.check(), self.devices * self.num_nodes
        # Lightning's plain "ddp" replays the command line, so each child would restart a sweep.
        start: Any = "popen" if by_slurm else "spawn"
        # Requeueing is left to submitit, which owns the job.
        cluster = SLURMEnvironment(auto_requeue=False) if by_slurm else LightningEnvironment()
        sharers = 1 if by_slurm else self.devices
        threads = self.threads or max(torch.get_num_threads() // sharers, 1)
        return Trainer(
            accelerator="cuda" if on_gpu else "cpu",
            devices=self.devices,
            num_nodes=self.num_nodes,
            strategy=DDPStrategy(start_method=start) if ranks > 1 else "auto",
            plugins=[cluster],
            callbacks=[_ProcessSetUp(threads), *callbacks],
            logger=logger,
            max_epochs=epochs,
            reload_dataloaders_every_n_epochs=1,
            use_distributed_sampler=False,
            enable_checkpointing=False,
            enable_model_summary=False,
            enable_progress_bar=False,
        )


class _ProcessSetUp(Callback):
    def __init__(self, threads: int) -> None:
        self.threads = threads

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Unpickling is the first thing that a spawned process does.
        self.__dict__.update(state)
        _quieten_lightning()

    def setup(self, trainer: Trainer, module: Any, stage: str) -> None:
        torch.set_num_threads(self.threads)
        self.on_termination = signal.getsignal(signal.SIGTERM)

    def on_train_start(self, trainer: Trainer, module: Any) -> None:
        # Lightning would turn SIGTERM into exit code 0, and pre-empt submitit's requeueing.
        if signal.getsignal(signal.SIGTERM) is not self.on_termination:
            signal.signal(signal.SIGTERM, self.on_termination)


def _quieten_lightning() -> None:
    """Its advice concerns data loaders and launchers, which this application sets up itself."""
    for name in ("lightning.pytorch", "lightning.fabric"):
        logging.getLogger(name).setLevel(logging.ERROR)
    warnings.filterwarnings("ignore", module=r"lightning\.")


@contextmanager
def lightning_session() -> Iterator[None]:
    """Keep Lightning quiet, and undo what it changes in the process."""
    threads, on_interrupt = torch.get_num_threads(), signal.getsignal(signal.SIGINT)
    with warnings.catch_warnings():
        _quieten_lightning()
        try:
            yield
        finally:
            torch.set_num_threads(threads)
            if signal.getsignal(signal.SIGINT) is not on_interrupt:
                signal.signal(signal.SIGINT, on_interrupt)
