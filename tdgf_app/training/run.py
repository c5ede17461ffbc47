"""One training run, from its checkpoints to its pricer and metrics."""

import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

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
from tdgf_app.helper import Helper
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
from tdgf_app.training.process import torch_state_kept
from tdgf_app.training.progress import StepProgress
from tdgf_app.training.result import Result
from tdgf_app.training.tensorboard import TensorBoard
from tdgf_app.training.time_stepping import TimeStepping
from tdgf_app.training.trainer import TrainerSettings

Awaited = Mapping[str, Callable[[], dict[str, Any]]]  # The metrics of companions that still train.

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
    companions: Mapping[str, "Run"] = field(default_factory=dict)
    is_beside: bool = False  # Whether this companion trains beside its run, and not before it.
    _earlier: dict[str, Result] = field(default_factory=dict, init=False)  # Their results.
    _waits: dict[str, float] = field(default_factory=dict, init=False)  # For those beside it.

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
    def is_closing(self) -> bool:
        """A run that has all its steps needs no devices, so it can be closed anywhere."""
        return self.store.path(self.recipe.setting.grid.steps).exists() and slurm_tasks() == 1

    @property
    def is_leader(self) -> bool:
        return self.is_closing or self.trainer.placement.is_leader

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
        companions = {} if self.trainer.fast_dev_run else self.companions
        with ExitStack() as stack:
            awaited = {}
            for name, run in companions.items():
                if run.is_beside:
                    helper = Helper[dict[str, Any]](f"{__name__}:{train_beside.__name__}")
                    stack.enter_context(helper.started())
                    awaited[name] = helper.submit(run)
            for name in (name for name in companions if name not in awaited):
                if early_end := self._train_companion(name, time.time() - start):
                    return early_end
            if companions:
                others = "".join(f", with the {name} solution beside it" for name in awaited)
                self._announce(f"Its own solution{others}:")
            # NumPy's threads would spin beside ours.
            with self._threads().used(), threadpool_limits(1, "blas"):
                return self._train_own(start, awaited)

    def _train_companion(self, name: str, spent: float) -> Result | None:
        """Returns this run's result if the companion has ended early."""
        run = self.companions[name]
        self._announce(f"The {name} solution:")
        self._earlier[name] = result = replace(run, trainer=run.trainer.after(spent)).train()
        # Other ranks know of an early end only by the steps.
        if len(result.engine.errors if result.engine else ()) < run.recipe.setting.grid.steps:
            return Result(None, {}, result.early_end and f"in {name}/, {result.early_end}")
        return None

    def _wait_for(self, awaited: Awaited) -> None:
        for name, result in awaited.items():
            start, metrics = time.time(), result()
            engine = storage.load_network(self.companions[name].folder)
            self._earlier[name] = Result(engine, metrics)
            self._waits[name] = time.time() - start

    def _threads(self) -> Threads:
        devices = Devices(threads=self.trainer.threads) if self.is_closing else self.trainer
        return devices.threads_for(self.recipe)

    def _train_own(self, start: float, awaited: Awaited) -> Result:
        if self.is_leader:
            self.store.folder.mkdir(parents=True, exist_ok=True)
        self.fallback.agree_with_folder(self.is_leader)
        saved, total = self.store.saved(), self.recipe.setting.grid.steps
        steps, kept = saved.steps, stored_json(self.folder / METRICS)
        if len(steps) < total:
            spent, kept = time.time() - start if self._earlier else 0, {}
            try:
                steps = self._fit(saved, self.trainer.after(spent))
            except NumericalError:
                self._wait_for(awaited)  # The good steps are of no use without them.
                raise
        if not self.is_leader:
            return Result(self._measured(steps).engine if steps else None, {})
        self._wait_for(awaited)
        if kept and not self.meter.checks and (self.folder / storage.FILE_NAME).exists():
            # Without a reference, finishing again would only wipe out the errors measured before.
            return Result(storage.load_network(self.folder), kept)
        if len(saved.steps) < total:
            saved = self.store.saved()
        if len(saved.steps) == total:
            return self._finish(saved, kept.get("train_seconds") or self._seconds(saved))
        engine = self._save_pricer(saved.steps).engine if saved.steps else None
        reach = f", at maturity {engine.longest_maturity:.3g}" if engine else ""
        end = f"it was stopped after {len(saved.steps)} of {total} steps{reach}"
        return Result(engine, {}, end)

    def _announce(self, line: str) -> None:
        if self.is_leader and self.trainer.enable_progress_bar:
            print(line, flush=True)

    def keep_good_steps(self) -> str:
        """Save the steps before a diverged one, and return a sentence on them."""
        if not (steps := self.store.saved().steps) or len(self._earlier) < len(self.companions):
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

    def _seconds(self, saved: Saved) -> float:
        """A companion that has trained beside this run counts only as long as it was awaited."""
        assert saved.latest
        seconds = {name: x.metrics["train_seconds"] for name, x in self._earlier.items()}
        return float(saved.latest.seconds + sum((seconds | self._waits).values()))

    def _finish(self, saved: Saved, seconds: float) -> Result:
        measured = self._save_pricer(saved.steps)
        engine, earlier = measured.engine, {name: x.metrics for name, x in self._earlier.items()}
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


def train_beside(run: Run) -> dict[str, Any]:
    """A helper's work. Returns the metrics."""
    with torch_state_kept():
        return run.train().metrics
