"""One job of the `train` command: a single run, or one run of a sweep."""

import os
import shlex
import sys
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from tdgf_app.cli import run_folder, settings
from tdgf_app.cli.allocator import keep_freed_memory
from tdgf_app.cli.combinations import check_combinations
from tdgf_app.cli.main import command_line, report
from tdgf_app.cli.resuming import config_to_run
from tdgf_app.errors import InputError, TdgfError
from tdgf_app.files import write_atomically


class FailedJobError(TdgfError):
    """A job of a sweep that has already reported its own failure."""


def train(
    config: settings.Config,
    folder: Path,
    overrides: Sequence[str],
    beside_config: Mapping[str, Any] | None = None,
) -> dict[str, Any]:
    """Train a checked config into `folder`, or go on with it there. Returns the metrics."""
    ranks = config["trainer"]["devices"] * config["trainer"]["num_nodes"]
    is_leader = ranks == 1 or os.environ.get("SLURM_PROCID", "0") == "0"
    # Before the lock, so that a refusal leaves no trace, and again under it if the folder changed.
    stored = run_folder.stored_config(folder)
    chosen = config_to_run(folder, config, overrides)
    with ExitStack() as stack:
        if is_leader:
            stack.enter_context(run_folder.locked(folder))
            if run_folder.stored_config(folder) != stored:
                chosen = config_to_run(folder, config, overrides)
            stack.enter_context(run_folder.recorded(folder, chosen, overrides))
            for name, content in (beside_config or {}).items():
                path = folder / run_folder.CONFIG.with_name(name)
                write_atomically(path, OmegaConf.to_yaml(content).encode())
        from tdgf_app.cli.assemble import run_of

        return run_of(chosen, folder, overrides, is_leader).train()


def run_job(composed: DictConfig) -> float | None:
    """Hydra's task. It returns the largest error, for sweepers that optimise."""
    keep_freed_memory()  # Here, since a job on a cluster does not pass through `main`.
    hydra = HydraConfig.get()
    folder, in_sweep = Path(hydra.runtime.output_dir), hydra.mode == RunMode.MULTIRUN
    config: Any = OmegaConf.to_container(composed, resolve=True, throw_on_missing=True)
    try:
        _check(config, folder, in_sweep)
        print(f"Training into {shown(folder)}", flush=True)
        hydras_own = {"hydra.yaml": {"hydra": hydra}, "overrides.yaml": hydra.overrides.task}
        metrics = train(config, folder, hydra.overrides.task, hydras_own)
    except (TdgfError, OSError) as error:
        if not in_sweep:
            # Hydra would add a line of its own to any other exception.
            raise SystemExit(report(error)) from None
        print(f"error: job {hydra.job.num}: {error}", file=sys.stderr)
        raise FailedJobError(f"job {hydra.job.num}: {error}") from None
    if metrics:
        print(_summary(metrics, folder), flush=True)
    return metrics.get("max_error")


def _check(config: settings.Config, folder: Path, in_sweep: bool) -> None:
    try:
        settings.check(config)
        check_combinations(config)
    except InputError as error:
        if in_sweep:
            run_folder.record_refusal(folder, HydraConfig.get().overrides.task, error)
        else:
            with suppress(OSError):  # Hydra has just made it, unless it holds something.
                folder.rmdir()
        raise


def shown(folder: Path) -> str:
    """A path as it is best typed."""
    inside = folder.is_relative_to(Path.cwd())
    return shlex.quote(str(folder.relative_to(Path.cwd()) if inside else folder))


def _summary(metrics: dict[str, Any], folder: Path) -> str:
    lines = [f"Trained in {metrics['train_seconds']:.1f} s."]
    if metrics["max_error"] is None:
        lines.append("The error was not measured.")
    else:
        lines.append(
            f"Largest error {metrics['max_error']:.1e} of the strike (the base alone: "
            f"{metrics['base_max_error']:.1e}), relative L2 {metrics['relative_l2_error']:.1e}."
        )
        if metrics["max_error"] > 2 * metrics["proven_error"]:
            lines.append(
                f"The reference is uncertain by up to {metrics['reference_uncertainty']:.1e}, "
                "so the true error may be smaller."
            )
        if metrics["proven_error"] > metrics["tolerance"]:
            lines.append(
                f"WARNING: this run is less accurate than tolerance={metrics['tolerance']:g}. "
                "Try more time_grid.steps or optimizer.stages."
            )
    if metrics["unchecked_options"]:
        count = metrics["unchecked_options"]
        lines.append(f"WARNING: the reference did not converge for {count} of the checked options.")
    lines += [
        f"The pricer and metrics.json are in {shown(folder)}. Next:",
        f"  {command_line('evaluate')} run={shown(folder)}",
        f"  tensorboard --logdir {shown(folder)}",
    ]
    return "\n".join(lines)
