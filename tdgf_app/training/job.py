"""Trains one config into one folder, for the command and for `tdgf_app.train` alike."""

from __future__ import annotations

import tempfile
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from tdgf_app.errors import NumericalError
from tdgf_app.models import Model
from tdgf_app.training import run_folder
from tdgf_app.training.config import Config, problem_of, section
from tdgf_app.training.process import python_state_kept, torch_state_kept
from tdgf_app.training.resuming import config_to_run, refuse_other_run

if TYPE_CHECKING:
    from tdgf_app.training.result import Result


@dataclass(frozen=True)
class Job:
    config: Config
    folder: Path | None  # None keeps nothing.
    overrides: Sequence[str]
    model: Model | None = None  # The caller's own object, whose class need not be importable.
    label: str = ""  # Its name in TensorBoard.
    # From file names to contents.
    beside_config: Mapping[str, object] = field(default_factory=dict)

    @property
    def is_dry_run(self) -> bool:
        return bool(section(self.config, "trainer").get("fast_dev_run"))

    def train(self, announce: Callable[[], None] = lambda: None) -> Result:
        """Train what is left to train. A refusal comes before `announce`, and leaves no trace."""
        with python_state_kept(), ExitStack() as stack:
            problem_of(self.config, self.model)  # Before torch, which takes seconds to import.
            stack.enter_context(torch_state_kept())
            from tdgf_app.training.assemble import run_of

            folder = self.folder
            if folder is None or self.is_dry_run:
                folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            config = config_to_run(folder, self.config, self.overrides)
            run = run_of(config, folder, self.overrides, self.model, self.label)
            if not run.is_leader:
                return run.train()
            stack.enter_context(run_folder.locked(folder))
            refuse_other_run(folder, config)  # One may have begun while this one was checked.
            announce()
            with run_folder.recorded(folder, config, self.overrides, self.beside_config):
                try:
                    result = run.train()
                except NumericalError as error:
                    kept = run.keep_good_steps() if folder == self.folder else ""
                    raise NumericalError(f"{error}{kept}") from error
            run_folder.record_end(folder, self.overrides, result.early_end)
            return result
