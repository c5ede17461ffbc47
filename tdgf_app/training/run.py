"""One training run, from its checkpoints to its pricer and metrics."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from lightning import Callback
from lightning.pytorch.callbacks import ProgressBar
from lightning.pytorch.loggers import Logger
from threadpoolctl import threadpool_limits

from tdgf_app.engines.network.engine import NetworkEngine
from tdgf_app.engines.network.setting import Setting
from tdgf_app.engines.network.solution import Solution, Step
from tdgf_app.engines.network.solver.solver import Recipe
from tdgf_app.errors import NumericalError
from tdgf_app.files import stored_json, write_json
from tdgf_app.market.fit_record import FitRecord
from tdgf_app.pricing import storage
from tdgf_app.pricing.verification.self_check import CHECK_PATHS
from tdgf_app.ranges import PATHS, POSITIVE, Checked, Range, WholeRange, parameter
from tdgf_app.reports.error_meter import ErrorMeter
from tdgf_app.reports.price_figure import price_figure
from tdgf_app.threads import Threads
from tdgf_app.training.checkpoints import CheckpointStore, Saved
from tdgf_app.training.devices import Devices, slurm_tasks
from tdgf_app.training.fallback import Fallback
from tdgf_app.training.measured import Measured
from tdgf_app.training.module import TimeStepModule
from tdgf_app.training.progress import StepProgress
from tdgf_app.training.tensorboard import TensorBoard
from tdgf_app.training.time_stepping import TimeStepping
from tdgf_app.training.trainer import TrainerSettings

METRICS, SELF_CHECK = "metrics.json", "self_check.json"
COMPARED = (
    "max_error",
    "relative_l2_error",
    "volatility_rms_bp",
    "volatility_max_bp",
    "base_max_error",
    "self_check_error",
    "train_seconds",
)


def _is_inexact(metrics: Mapping[str, Any]) -> bool:
    proven = max(metrics.get(key) or 0 for key in ("proven_error", "self_check_proven_error"))
    return bool(proven > metrics.get("tolerance", 0))


class Result(NamedTuple):
    engine: NetworkEngine | None  # Of the finished steps.
    metrics: dict[str, Any]  # Only the leader of a finished run has any.
    early_end: str = ""  # Where a time limit or a callback has stopped it.

    @property
    def doubts(self) -> list[str]:
        doubts, metrics = [self.early_end] if self.early_end else [], self.metrics
        if _is_inexact(metrics):
            doubts.append(
                f"this run is less accurate than tolerance={metrics['tolerance']:g}. "
                "Try more time_grid.steps or optimizer.stages"
            )
        for name, own in metrics.get("companions", {}).items():
            if _is_inexact(own):
                doubts.append(f"its {name} solution is less accurate than {own['tolerance']:g}")
        if count := metrics.get("unchecked_options"):
            doubts.append(f"the reference did not converge for {count} of the checked options")
        return doubts


@dataclass(frozen=True)
class Run(Checked):
    fallback: Fallback
    folder: Path
    trainer: TrainerSettings
    measure: Callable[[Setting], ErrorMeter]
    loggers: list[Logger]
    callbacks: list[Callback]
    hyperparameters: dict[str, object]
    tolerance: float = parameter(1e-4, POSITIVE)
    checkpoint_seconds: float = parameter(20, Range(0))
    self_check_paths: int = parameter(CHECK_PATHS, WholeRange(0, PATHS.high))
    fit: FitRecord | None = None
    companions: Mapping[str, "Run"] = field(default_factory=dict)  # They are trained first.
    _earlier: dict[str, Result] = field(default_factory=dict, init=False)  # Their results.

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.self_check_paths:
            PATHS.check("self_check_paths, unless it is 0,", self.self_check_paths)

    @property
    def recipe(self) -> Recipe:
        return self.fallback.recipe

    @property
    def store(self) -> CheckpointStore:
        return CheckpointStore(self.folder)

    @cached_property
    def _is_closing(self) -> bool:
        """A run that has all its steps needs no devices, so it can be closed anywhere."""
        return self.store.path(self.recipe.setting.grid.steps).exists() and slurm_tasks() == 1

    @property
    def is_leader(self) -> bool:
        return self._is_closing or self.trainer.placement.is_leader

    @cached_property
    def _references(self) -> ErrorMeter:
        measures = self.is_leader and not self.trainer.fast_dev_run
        return self.measure(self.recipe.setting) if measures else ErrorMeter()

    @property
    def meter(self) -> ErrorMeter:
        engines = {name: x.engine for name, x in self._earlier.items() if x.engine}
        return replace(self._references.for_trial(self.recipe.setting.trial), companions=engines)

    def train(self) -> Result:
        """Train whatever is left to train."""
        start = time.time()
        for name, run in () if self.trainer.fast_dev_run else self.companions.items():
            run = replace(run, trainer=run.trainer.after(time.time() - start))
            self._announce(f"The {name} solution:")
            self._earlier[name] = result = run.train()
            # Other ranks know of an early end only by the steps.
            if len(result.engine.errors if result.engine else ()) < run.recipe.setting.grid.steps:
                return Result(None, {}, result.early_end and f"in {name}/, {result.early_end}")
        if self._earlier:
            self._announce("Its own solution:")
        # NumPy's threads would spin beside ours.
        with self._threads().used(), threadpool_limits(1, "blas"):
            return self._train_own(start)

    def _threads(self) -> Threads:
        devices = Devices(threads=self.trainer.threads) if self._is_closing else self.trainer
        return devices.threads_for(self.recipe)

    def _train_own(self, start: float) -> Result:
        if self.is_leader:
            self.store.folder.mkdir(parents=True, exist_ok=True)
        self.fallback.agree_with_folder(self.is_leader)
        saved, total = self.store.saved(), self.recipe.setting.grid.steps
        kept = stored_json(self.folder / METRICS)
        if len(saved.steps) < total:
            spent = time.time() - start if self._earlier else 0
            steps = self._fit(saved, self.trainer.after(spent))
            if not self.is_leader:
                return Result(self._measured(steps).engine if steps else None, {})
            saved = self.store.saved()
        elif not self.is_leader:
            return Result(self._measured(saved.steps).engine, {})
        elif not self.meter.checks and (self.folder / storage.FILE_NAME).exists() and kept:
            # Without a reference, finishing again would only wipe out the errors measured before.
            return Result(storage.load_network(self.folder), kept)
        if len(saved.steps) == total:
            return self._finish(saved)
        engine = self._save_pricer(saved.steps).engine if saved.steps else None
        reach = f", at maturity {engine.longest_maturity:.3g}" if engine else ""
        end = f"it was stopped after {len(saved.steps)} of {total} steps{reach}"
        return Result(engine, {}, end)

    def _announce(self, line: str) -> None:
        if self.is_leader and self.trainer.enable_progress_bar:
            print(line, flush=True)

    def keep_good_steps(self) -> str:
        """Save the steps before a diverged one, and return a sentence on them."""
        if not (steps := self.store.saved().steps):
            return ""
        engine = self._save_pricer(steps).engine
        return (
            f". The {len(steps)} steps before it, up to maturity {engine.longest_maturity:.3g}, "
            f"are kept in {self.folder / storage.FILE_NAME}. Evaluate them before use"
        )

    def _fit(self, saved: Saved, trainer: TrainerSettings) -> list[Step]:
        """Returns the steps that this process knows, which leaves out a spawned rank's."""
        origin = time.time() - (saved.latest.seconds if saved.latest else 0)
        try:
            return self._attempt(saved, origin, trainer)
        except NumericalError as error:
            if not self.fallback.is_open:
                raise
            self.fallback.after(error, self.is_leader)
        if self.is_leader:
            print("Starting again with the price trial.", flush=True)
        return self._attempt(Saved([], None), origin, trainer)

    def _attempt(self, saved: Saved, origin: float, trainer: TrainerSettings) -> list[Step]:
        stepping = TimeStepping(self.store, saved, self.meter, self.checkpoint_seconds, origin)
        if saved.latest and self.is_leader:
            within = f" and {saved.latest.block} blocks" if saved.latest.block else ""
            print(f"Resuming after {len(saved.steps)} finished steps{within}.", flush=True)
        callbacks: list[Callback] = [stepping]
        has_own_bar = any(isinstance(item, ProgressBar) for item in self.callbacks)
        if self.trainer.enable_progress_bar and not has_own_bar:
            callbacks.append(StepProgress(stepping))
        module = TimeStepModule(self.recipe, self.hyperparameters)
        epochs = self.recipe.setting.grid.steps - len(saved.steps)
        trainer.fit(module, epochs, callbacks + self.callbacks, self.loggers, self.folder)
        return module.steps

    def _measured(self, steps: Sequence[Step]) -> Measured:
        paths = self.self_check_paths * self.is_leader
        measured = Measured.of(
            Solution(self.recipe.setting, steps), self.meter, paths, self.tolerance
        )
        return measured._replace(engine=replace(measured.engine, fit=self.fit))

    def _save_pricer(self, steps: Sequence[Step]) -> Measured:
        measured = self._measured(steps)
        storage.save(measured.engine, self.folder / storage.FILE_NAME)
        if measured.check and measured.check.is_finite:  # JSON has no NaN.
            write_json(self.folder / SELF_CHECK, measured.check.columns())
        return measured

    def _finish(self, saved: Saved) -> Result:
        assert saved.latest
        measured = self._save_pricer(saved.steps)
        engine, earlier = measured.engine, {name: x.metrics for name, x in self._earlier.items()}
        seconds = saved.latest.seconds + sum(x["train_seconds"] for x in earlier.values())
        metrics: dict[str, Any] = {
            **measured.metrics(),
            **self.meter.summary(),
            "tolerance": self.tolerance,
            "fallback": self.fallback.reason or None,
            "train_seconds": seconds,
        }
        if earlier:
            metrics["companions"] = earlier
        write_json(self.folder / METRICS, metrics)
        for logger in self.loggers:
            if isinstance(logger, TensorBoard):
                self._show_results(logger, engine, metrics)
        return Result(engine, metrics)

    def _show_results(
        self, logger: TensorBoard, engine: NetworkEngine, metrics: Mapping[str, float]
    ) -> None:
        logger.log_metrics({f"result/{x}": metrics[x] for x in COMPARED if metrics[x] is not None})
        if metrics["max_error"] is not None and len((first := self.meter.checks[0][1]).prices):
            figure, last = price_figure(engine, first), self.recipe.setting.grid.steps
            logger.experiment.add_figure("prices_and_errors", figure, last, close=False)
        logger.finalize("success")
