"""One job of the `train` command: a single run, or one run of a sweep."""

from __future__ import annotations

import shlex
import sys
import traceback
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from tdgf_app.cli.imports import slow_imports_postponed
from tdgf_app.cli.main import command_line, plain_warnings
from tdgf_app.cli.memory import tune_memory
from tdgf_app.contracts.base import EUROPEAN
from tdgf_app.errors import InputError, TdgfError
from tdgf_app.training import run_folder
from tdgf_app.training.config import Config, by_key, market_in
from tdgf_app.training.job import Job

if TYPE_CHECKING:
    from tdgf_app.training.result import Result

SWEPT_KEYS = "hydra.callbacks.folder_note.swept"


class FailedJobError(TdgfError):
    """A job of a sweep that has already reported its own failure."""


class PastHydra(BaseException):
    """Carries its cause out of Hydra, which would swallow an Exception or add a line to it."""


def run_job(composed: DictConfig) -> float | None:
    """Hydra's task. It returns the largest error, for sweepers that optimise."""
    tune_memory()  # Here, since a job on a cluster does not pass through `main`.
    hydra: Any = HydraConfig.get()
    folder, in_sweep = Path(hydra.runtime.output_dir), hydra.mode == RunMode.MULTIRUN
    config: Any = OmegaConf.to_container(composed, resolve=True, throw_on_missing=True)
    overrides = list(hydra.overrides.task)
    hydras_own = {"hydra.yaml": {"hydra": hydra}, "overrides.yaml": overrides}
    job = Job(config, folder, overrides, None, _label(hydra) if in_sweep else "", hydras_own)
    try:
        start = "Trying the run" if job.is_dry_run else f"Training into {shown(folder)}"
        with plain_warnings(), slow_imports_postponed():
            result = job.train(lambda: print(start, flush=True))
    except (TdgfError, OSError) as error:
        if not in_sweep:
            raise PastHydra from error
        if isinstance(error, InputError):
            run_folder.record_refusal(folder, overrides, error)
        print(f"error: job {hydra.job.num}: {error}", file=sys.stderr)
        failure = FailedJobError(f"job {hydra.job.num}: {error}")
        failure.add_note("".join(traceback.format_exception(error)))  # A note survives pickling.
        raise failure from None
    finally:
        with suppress(OSError):  # Hydra has made it. It stays if it holds anything.
            folder.rmdir()
    if job.is_dry_run:
        print("The settings work. trainer.fast_dev_run keeps nothing.", flush=True)
    elif result.early_end:
        place = (
            f"hydra.sweep.dir={hydra.sweep.dir}" if in_sweep else f"hydra.run.dir={shown(folder)}"
        )
        print(
            f"Not finished: {result.early_end}. The same command goes on with {place}", flush=True
        )
    elif result.metrics:
        print(_summary(result, folder, config), flush=True)
    return result.metrics.get("max_error")


def _label(hydra: DictConfig) -> str:
    """The overrides that tell a job from the others of its sweep."""
    typed = by_key(hydra.overrides.task)
    keys = OmegaConf.select(hydra, SWEPT_KEYS.removeprefix("hydra.")) or typed
    return ",".join(f"{key}={value}" for key, value in typed.items() if key in keys)


def shown(folder: Path) -> str:
    """A path as it is best typed."""
    inside = folder.is_relative_to(Path.cwd())
    return shlex.quote(str(folder.relative_to(Path.cwd()) if inside else folder))


def _summary(result: Result, folder: Path, config: Config) -> str:
    from tdgf_app.pricing.storage import own_modules
    from tdgf_app.reports.accuracy import is_resolved

    metrics = result.metrics
    lines = [f"Trained in {metrics['train_seconds']:.1f} s."]
    if reason := metrics.get("fallback"):
        lines.append(f"It used the price trial, whose wings are less exact: {reason}.")
    if (own := metrics.get("self_check_error")) is not None:
        lines.append(f"Its own check finds errors of up to {own:.1e} of the strike.")
    if (points := metrics.get("self_check_rms_bp")) is not None:
        lines.append(
            f"In implied volatility they are {points:.2f} basis points, as a root mean square."
        )
    is_exact = metrics["max_error"] and is_resolved(metrics["max_error"], metrics["proven_error"])
    if metrics["max_error"] is None:
        lines.append("No reference measured it." if own else "The error was not measured.")
    elif is_exact:
        lines.append(
            f"Largest error {metrics['max_error']:.1e} of the strike (the base alone: "
            f"{metrics['base_max_error']:.1e}), relative L2 {metrics['relative_l2_error']:.1e}."
        )
    else:
        proven = metrics["proven_error"]
        lines.append(
            f"The reference cannot resolve errors under {metrics['max_error']:.1e} of the strike. "
            + (f"The largest that it proves is {proven:.1e}." if proven else "It proves none.")
        )
    if metrics.get("volatility_max_bp") is not None and (is_exact or points is None):
        lines.append(
            f"In implied volatility it is up to {metrics['volatility_max_bp']:.2f} basis points "
            f"from the reference, and {metrics['volatility_rms_bp']:.2f} as a root mean square."
        )
    for name, measured in metrics.get("companions", {}).items():
        if size := measured["max_error"] or measured["self_check_error"]:
            unit = "strike" if name == EUROPEAN else "payout"
            lines.append(f"Its {name} solution errs by up to {size:.1e} of the {unit}.")
    engine = result.engine
    if engine and (note := engine.option.flat_rates_note(market_in(config, engine.model))):
        lines.append(f"{note[0].upper()}{note[1:]}.")
    lines += [f"WARNING: {doubt}." for doubt in result.doubts]
    modules = ",".join(sorted(own_modules(engine))) if engine else ""
    imports = f" import={modules}" if modules else ""
    lines += [
        f"The pricer and metrics.json are in {shown(folder)}. Next:",
        f"  {command_line('evaluate')} run={shown(folder)}{imports}",
    ]
    if any(folder.rglob("events.out.*")):
        lines.append(f"  tensorboard --logdir {shown(folder)}")
    return "\n".join(lines)
