"""Fits the SLURM launcher to a sweep, and finds and cancels the sweep's jobs."""

import getpass
import itertools
import re
import shutil
import subprocess
import time
import warnings
from collections.abc import Collection, Sequence
from dataclasses import fields
from pathlib import Path

import hydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from omegaconf import DictConfig, OmegaConf

from tdgf_app.errors import InputError, TdgfError, TdgfWarning
from tdgf_app.ranges import need
from tdgf_app.training.config import by_key, filled, group_of
from tdgf_app.training.devices import GPU, Devices

SECONDS_TO_LEAVE_THE_QUEUE = 15
GPU_COUNTS = ("gpus", "gpus_per_node", "gpus_per_socket", "gpus_per_task")
RESOURCE_LISTS = ("gres", "tres_per_task")  # Such as scratch:10G,gpu:a100:2 or gres/gpu=2.
# SLURM refuses each of these settings together with the launcher's default beside it.
DISPLACED = {"cpus_per_gpu": "cpus_per_task", "mem_per_cpu": "mem_gb", "mem_per_gpu": "mem_gb"}


def uses_slurm(config: DictConfig) -> bool:
    return str(config.hydra.launcher._target_).endswith(".SlurmLauncher")


def prepare(config: DictConfig, config_name: str, swept: Sequence[str]) -> Path:
    """Refuse what cannot be submitted. Returns the folder that the jobs are submitted from."""
    launcher, typed = config.hydra.launcher, by_key(config.hydra.overrides.hydra)
    need(shutil.which("srun"), "the SLURM launcher needs SLURM, and srun is not on the PATH")
    jobs = _devices_of_jobs(config, config_name, swept)
    # The launcher asks for the same resources for every job.
    need(
        len({job.num_nodes for job in jobs}) == 1,
        "trainer.num_nodes cannot be swept on SLURM: submit one sweep for each value",
    )
    is_uniform = all(job.devices == jobs[0].count for job in jobs)
    if not is_uniform and "hydra.launcher.tasks_per_node" not in typed:
        launcher.tasks_per_node = 1  # That task spawns the ranks that its job needs.
        if launcher.cpus_per_task and "hydra.launcher.cpus_per_task" not in typed:
            launcher.cpus_per_task *= max(job.count or 1 for job in jobs)
    layout = (launcher.tasks_per_node, launcher.nodes)
    for job in jobs:
        need(
            layout == (job.count, job.num_nodes) or layout[0] == layout[1] == job.num_nodes == 1,
            f"the launcher starts {layout[0]} task(s) on each of {layout[1]} node(s), which does "
            f"not fit trainer.devices={job.devices} and trainer.num_nodes={job.num_nodes}",
        )
    _drop_displaced_defaults(launcher, typed)
    _refuse_hidden_gpus(launcher, jobs)
    _ask_for_gpus(launcher, jobs)
    parts = Path(launcher.submitit_folder).expanduser().resolve().parts
    folder = Path(*itertools.takewhile(lambda part: "%" not in part, parts))
    if waiting := " ".join(queued(folder)):
        raise InputError(f"this sweep's jobs are still in the queue: wait, or scancel {waiting}")
    return folder


def _devices_of_jobs(config: DictConfig, config_name: str, swept: Sequence[str]) -> list[Devices]:
    varied = [x for x in swept if group_of(*by_key([x])) in ("trainer", "experiment")]
    choices = [
        [
            f"{str(item.input_line).partition('=')[0]}={value}"
            for value in item.sweep_string_iterator()
        ]
        for item in OverridesParser.create().parse_overrides(varied)
    ]
    fixed = [override for override in config.hydra.overrides.task if override not in swept]
    names, jobs = [item.name for item in fields(Devices)], []
    for chosen in itertools.product(*choices):
        trainer = hydra.compose(config_name, [*fixed, *chosen]).trainer
        given = OmegaConf.to_container(trainer, resolve=True)
        assert isinstance(given, dict)
        jobs.append(filled(Devices, "trainer", {key: given[key] for key in names if key in given}))
    return jobs


def _options(launcher: DictConfig) -> dict[str, str]:
    """Those that are set. Additional ones may be spelled as sbatch spells them."""
    given = [*launcher.items(), *launcher.additional_parameters.items()]
    return {str(key).replace("-", "_"): str(value) for key, value in given if value is not None}


def _drop_displaced_defaults(launcher: DictConfig, typed: Collection[str]) -> None:
    for key in DISPLACED.keys() & _options(launcher):
        if f"hydra.launcher.{DISPLACED[key]}" not in typed:
            launcher[DISPLACED[key]] = None


def _gpu_requests(launcher: DictConfig) -> dict[str, int]:
    """The options that ask for GPUs, and for how many."""
    options = _options(launcher)
    requests = {key: options[key] for key in GPU_COUNTS if key in options}
    for key in RESOURCE_LISTS:
        if entry := re.search(r"(?:^|[,/:])gpu\b[^,]*", options.get(key, "")):
            requests[key] = entry[0]
    counts = {key: re.split("[:=]", text)[-1] for key, text in requests.items()}
    return {key: int(count) if count.isdecimal() else 1 for key, count in counts.items()}


def _refuse_hidden_gpus(launcher: DictConfig, jobs: Sequence[Devices]) -> None:
    """SLURM shows a task only its own GPUs, and Lightning has each rank pick from all of them."""
    needed = max((job.gpus_needed for job in jobs if job.accelerator != "cpu"), default=0)
    for key, count in _gpu_requests(launcher).items():
        need(
            not key.endswith("_per_task") or not 0 < count < needed,
            f"with the launcher's {key}, each task sees only {count} GPU(s), and trainer.devices "
            f"needs each to see {needed}: leave it out, and set "
            f"hydra.launcher.gpus_per_node={needed}",
        )


def _ask_for_gpus(launcher: DictConfig, jobs: Sequence[Devices]) -> None:
    if _gpu_requests(launcher):
        return
    if on_gpus := [job for job in jobs if job.accelerator in GPU]:
        need(
            all(job.count for job in on_gpus),
            "trainer.devices=auto does not say how many GPUs to ask for: set "
            "hydra.launcher.gpus_per_node",
        )
        launcher.gpus_per_node = max(job.gpus_needed for job in on_gpus)
    elif any(job.accelerator == "auto" for job in jobs):
        message = (
            "trainer.accelerator=auto asks SLURM for no GPU, so expect the jobs to run on CPUs: "
            "choose trainer.accelerator=gpu or cpu"
        )
        warnings.warn(message, TdgfWarning, stacklevel=2)


def queued(folder: Path) -> list[str]:
    """The jobs submitted from a folder. Stored numbers would not do, as SLURM reuses them."""
    command = ["squeue", "--noheader", f"--user={getpass.getuser()}", "--format=%F %o"]
    result = subprocess.run(command, capture_output=True, text=True)
    if result.returncode:
        raise TdgfError(f"squeue failed: {' '.join(result.stderr.split())}")
    jobs = (line.partition(" ") for line in result.stdout.splitlines())
    return sorted({number for number, _, script in jobs if Path(script).parent == folder})


def cancel(folder: Path) -> list[str]:
    """Returns the jobs that it has cancelled."""
    if jobs := queued(folder):
        # submitit's jobs ignore the SIGTERM that scancel would begin with.
        subprocess.run(["scancel", "--signal=KILL", "--full", *jobs], capture_output=True)
        subprocess.run(["scancel", *jobs], capture_output=True)
        deadline = time.time() + SECONDS_TO_LEAVE_THE_QUEUE
        while queued(folder) and time.time() < deadline:
            time.sleep(0.5)
    return jobs
