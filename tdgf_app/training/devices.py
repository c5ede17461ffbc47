"""Which devices and processes a run gets, from its settings and from SLURM."""

import os
import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from tdgf_app.errors import TdgfWarning
from tdgf_app.helper import THREAD_VARIABLES
from tdgf_app.ranges import COUNT, Checked, Choice, WholeRange, need, parameter

if TYPE_CHECKING:  # A launcher reads these settings, and has no need of torch.
    from tdgf_app.engines.network.solver.solver import Recipe
    from tdgf_app.threads import Threads

GPU = ("gpu", "cuda")
# With less, a second thread of torch's saves only a sixth, and on a busy machine costs much.
WORK_OF_A_THREAD = 8e6


def slurm_tasks() -> int:
    """How many copies of this process srun has started.

    SLURM_NTASKS is also set in a batch script and in a shell, where there is only one.
    """
    return 1 if "SLURM_PTY_PORT" in os.environ else int(os.environ.get("SLURM_STEP_NUM_TASKS", 1))


class Placement(NamedTuple):
    on_gpu: bool
    devices: int | list[int]
    processes: int  # On each node.
    by_slurm: bool  # Whether SLURM has started the ranks. Otherwise the run spawns them.

    @property
    def is_leader(self) -> bool:
        """Of the tasks that SLURM starts for one run, one writes."""
        return not self.by_slurm or os.environ["SLURM_PROCID"] == "0"


@dataclass(frozen=True)
class Devices(Checked):
    accelerator: str = parameter("cpu", Choice(("cpu", *GPU, "auto")))
    devices: int | list[int] | str = 1  # A number, a list of GPUs, or "auto" or -1 for all GPUs.
    num_nodes: int = parameter(1, COUNT)
    # Of each process. None shares out those that torch would take.
    threads: int | None = parameter(None, WholeRange(1, 1024))

    def __post_init__(self) -> None:
        need(self.accelerator != "mps", "accelerator cannot be mps, which has no double precision")
        super().__post_init__()
        if isinstance(self.devices, list):
            for index in self.devices:
                WholeRange(0).check("devices' entries", index)
            need(
                0 < len(self.devices) == len(set(self.devices)), "devices must list GPUs once each"
            )
        elif self.devices not in ("auto", -1):
            COUNT.check("devices, unless it is auto or a list of GPUs,", self.devices)

    @property
    def count(self) -> int | None:
        """On each node, or None if that depends on the node."""
        if isinstance(self.devices, list):
            return len(self.devices)
        return None if self.devices in ("auto", -1) else int(self.devices)

    def threads_for(self, recipe: "Recipe") -> "Threads":
        """Of each process: the user's number, or as many as the recipe can use without harm."""
        from tdgf_app.threads import Threads

        on_gpu, _, processes, by_slurm = self.placement
        share = max(Threads.in_use().operations // (1 if by_slurm else processes), 1)
        if recipe.is_compiled and not on_gpu:
            return Threads(1, self.threads or share)
        if not os.environ.keys() & THREAD_VARIABLES:
            share = min(share, max(int(recipe.work // WORK_OF_A_THREAD), 1))
        return Threads(self.threads or share, 0)

    @property
    def gpus_needed(self) -> int:
        return max(self.devices) + 1 if isinstance(self.devices, list) else self.count or 1

    @cached_property
    def placement(self) -> Placement:
        import torch

        gpus = 0 if self.accelerator == "cpu" else torch.cuda.device_count()
        on_gpu = self.accelerator in GPU or gpus > 0
        need(
            on_gpu or not isinstance(self.devices, list),
            f"trainer.devices={self.devices} names GPUs, and this run is on the CPU: use "
            "trainer.accelerator=gpu, or give a number of processes",
        )
        need(
            gpus >= self.gpus_needed or not on_gpu,
            f"trainer.devices asks for {self.gpus_needed} CUDA device(s), and torch finds {gpus}: "
            "use trainer.accelerator=cpu",
        )
        processes = self.count or max(gpus, 1)
        if self.accelerator == "auto" and not on_gpu and processes * self.num_nodes > 1:
            message = (
                "there is no GPU, so the ranks run on the CPU, as with trainer.accelerator=cpu"
            )
            warnings.warn(message, TdgfWarning, stacklevel=2)
        devices = self.devices if isinstance(self.devices, list) else processes
        return Placement(on_gpu, devices, processes, self._is_started_by_slurm(processes))

    def _is_started_by_slurm(self, processes: int) -> bool:
        tasks = slurm_tasks()
        command = f"srun --nodes={self.num_nodes} --ntasks-per-node={processes}"
        if tasks == 1:
            need(
                self.num_nodes == 1, f"trainer.num_nodes above 1 needs SLURM: start with {command}"
            )
            return False
        if processes * self.num_nodes == 1:
            message = (
                f"each of SLURM's {tasks} tasks trains a run of its own, and needs a folder of its "
                "own. To share one run, set trainer.devices to the number of tasks on a node"
            )
            warnings.warn(message, TdgfWarning, stacklevel=2)
            return False
        layout = os.environ.get("SLURM_STEP_TASKS_PER_NODE")
        need(
            layout == (f"{processes}(x{self.num_nodes})" if self.num_nodes > 1 else f"{processes}"),
            f"SLURM must start one task per device, as {command} does, and its tasks per node are "
            f"{layout}: change that, or trainer.devices and trainer.num_nodes",
        )
        return True
