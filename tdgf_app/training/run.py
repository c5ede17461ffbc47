"""One training run, from its checkpoints to its pricer and metrics."""

import itertools
import re
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from lightning import Trainer
from lightning.pytorch.loggers import TensorBoardLogger
from torch.multiprocessing.spawn import ProcessRaisedException

from tdgf_app import errors
from tdgf_app.files import stored_json, write_json
from tdgf_app.pricing import storage
from tdgf_app.pricing.trained import NetworkEngine
from tdgf_app.reports.accuracy import worst
from tdgf_app.reports.gauge import Gauge
from tdgf_app.solver.solution import Solution
from tdgf_app.solver.solver import Recipe
from tdgf_app.training.checkpoints import CheckpointStore, Saved
from tdgf_app.training.devices import Devices, lightning_session
from tdgf_app.training.module import TimeStepModule
from tdgf_app.training.progress import StepProgress
from tdgf_app.training.time_stepping import TimeStepping

# Errors are measured at inception. At other states they are typically larger by this multiple.
ALLOWANCE = 2
METRICS = "metrics.json"


@dataclass(frozen=True)
class Run:
    recipe: Recipe
    folder: Path
    measure: Callable[[], Gauge] = Gauge
    tolerance: float = 1e-4
    checkpoint_seconds: float = 30
    devices: Devices = field(default_factory=Devices)
    hyperparameters: dict[str, Any] = field(default_factory=dict)
    is_leader: bool = True  # Of the tasks that SLURM starts for one run, one writes.

    def train(self) -> dict[str, Any]:
        """Train whatever is left to train, and return the metrics."""
        store = CheckpointStore(self.folder)
        store.folder.mkdir(parents=True, exist_ok=True)
        saved = store.saved()
        is_trained = len(saved.steps) >= self.recipe.setting.grid.steps
        if not is_trained:
            self.devices.check()
        origin = time.time() - (saved.latest.seconds if saved.latest else 0)
        gauge = self.measure() if self.is_leader else Gauge()
        logger = TensorBoardLogger(self.folder, name="", version="", default_hp_metric=False)
        if not is_trained:
            if saved.latest and self.is_leader:
                within = f" and {saved.latest.block} blocks" * bool(saved.latest.block)
                print(f"Resuming after {len(saved.steps)} finished steps{within}.", flush=True)
            stepping = TimeStepping(store, saved, gauge, self.checkpoint_seconds, origin)
            try:
                self._fit(saved, stepping, logger)
            except errors.NumericalError as error:
                raise self._keep_good_steps(store, gauge, error) from None
        if not self.is_leader:
            return {}
        # Without a reference, finishing again would only wipe out the errors measured before.
        kept = stored_json(self.folder / METRICS) if is_trained and not gauge.checks else {}
        if kept and (self.folder / storage.FILE_NAME).exists():
            return kept
        return self._finish(store.saved(), gauge, logger)

    def _fit(self, saved: Saved, stepping: TimeStepping, logger: TensorBoardLogger) -> None:
        module = TimeStepModule(self.recipe)
        module.steps, module.block = list(saved.steps), saved.latest.block if saved.latest else 0
        epochs = self.recipe.setting.grid.steps - len(saved.steps)
        with lightning_session():
            trainer = self.devices.trainer(epochs, [stepping, StepProgress(stepping)], logger)
            _fit_with_own_errors(trainer, module)

    def _save_pricer(self, saved: Saved, gauge: Gauge) -> tuple[NetworkEngine, Any]:
        solution = Solution(self.recipe.setting, saved.steps)
        measured = [gauge.step_errors(saved.steps, k + 1) for k in range(len(saved.steps))]
        sizes = []
        for k in range(len(measured)):
            # A step that was not measured is taken to be as exact as the next one that was.
            found = next((item for item in measured[k:] if item), worst(measured))
            sizes.append(found.largest + ALLOWANCE * found.proven if found else self.tolerance)
        engine = NetworkEngine(solution, list(itertools.accumulate(sizes, max)))
        storage.save(engine, self.folder / storage.FILE_NAME)
        return engine, worst(measured)

    def _keep_good_steps(self, store: CheckpointStore, gauge: Gauge, error: Exception) -> Exception:
        saved = store.saved()
        if not (saved.steps and self.is_leader):
            return error
        engine, _ = self._save_pricer(saved, gauge)
        return errors.NumericalError(
            f"{error}. The {len(saved.steps)} steps before it, up to maturity "
            f"{engine.longest_maturity:.3g}, are kept in {self.folder / storage.FILE_NAME}. "
            "The last of them may be spoilt too: evaluate them before use"
        )

    def _finish(self, saved: Saved, gauge: Gauge, logger: TensorBoardLogger) -> dict[str, Any]:
        assert saved.latest
        engine, own = self._save_pricer(saved, gauge)
        metrics = {
            "max_error": own and own.largest,
            "relative_l2_error": own and own.relative_l2,
            **gauge.summary(),
            "proven_error": own and own.proven,
            "tolerance": self.tolerance,
            "train_seconds": saved.latest.seconds,
        }
        write_json(self.folder / METRICS, metrics)
        compared = ("max_error", "relative_l2_error", "base_max_error", "train_seconds")
        known = {f"result/{key}": metrics[key] for key in compared if metrics[key] is not None}
        logger.log_hyperparams(self.hyperparameters, known)
        if own and len((first := gauge.checks[0][1]).prices):
            from tdgf_app.reports.figures import price_figure  # Matplotlib is slow to import.

            figure = price_figure(engine, first)
            logger.experiment.add_figure("prices_and_errors", figure, len(saved.steps), close=False)
        logger.finalize("success")
        return metrics


def _fit_with_own_errors(trainer: Trainer, module: TimeStepModule) -> None:
    """Fit, and restore the exceptions that Lightning and spawned processes disguise."""
    try:
        trainer.fit(module)
    except SystemExit as stop:
        if isinstance(stop.__context__, KeyboardInterrupt):
            raise KeyboardInterrupt from None
        raise
    except ProcessRaisedException as failure:
        if own := re.search(r"^tdgf_app\.errors\.(\w+): (.*)$", str(failure), re.MULTILINE):
            raise getattr(errors, own[1])(own[2]) from None
        raise
