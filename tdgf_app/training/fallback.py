"""The price trial, which takes over where the volatility trial cannot work."""

from dataclasses import replace
from pathlib import Path

from tdgf_app.engines.network.solver.solver import Recipe
from tdgf_app.engines.network.trials.black_scholes import BlackScholesTrial
from tdgf_app.engines.network.trials.guessing import Guessing
from tdgf_app.errors import InputError
from tdgf_app.files import stored_json, write_json
from tdgf_app.training.checkpoints import CheckpointStore

# It tells a resumed run which trial the checkpoints beside it belong to.
NOTE = "fallback.json"
MEASURED = "scales.json"  # And this, what that trial has measured of a diffusion.


class Fallback:
    """The recipe in use, and the reason if that is not the one asked for."""

    def __init__(self, recipe: Recipe, folder: Path) -> None:
        self.recipe, self.store, self.reason = recipe, CheckpointStore(folder), ""
        try:
            recipe.check()
        except InputError as error:
            if not self.is_open:
                raise
            self._take(str(error))
            self.recipe.check()

    @property
    def is_open(self) -> bool:
        return getattr(self.recipe.setting.trial, "fallback", False)

    def agree_with_folder(self, is_leader: bool) -> None:
        """Before any checkpoint is read or written."""
        self._keep_measurements(is_leader)
        if note := stored_json(self.store.folder / NOTE):
            self._take(note["reason"])
        elif self.reason and is_leader:
            write_json(self.store.folder / NOTE, {"reason": self.reason})

    def _keep_measurements(self, is_leader: bool) -> None:
        """A network is worthless with other scales, and another release may measure others."""
        setting, path = self.recipe.setting, self.store.folder / MEASURED
        if not isinstance(trial := setting.trial, Guessing):
            return
        if self.store.path(1).exists() or self.store.path(None).exists():
            trial = replace(trial, **stored_json(path))
            trial.check_code(setting.space)
            self.recipe = replace(self.recipe, setting=replace(setting, trial=trial))
        elif is_leader:
            write_json(path, {"sizes": trial.sizes, "fingerprint": trial.fingerprint})

    def after(self, divergence: Exception, is_leader: bool) -> None:
        """Give up the steps so far. A kill at any point leaves checkpoints of one trial only."""
        steps = self.recipe.setting.grid.steps
        self._take(f"with trial=volatility, {str(divergence).partition('. ')[0]}")
        if is_leader:
            for k in (None, *range(steps, 0, -1)):
                self.store.path(k).unlink(missing_ok=True)
        self.agree_with_folder(is_leader)

    def _take(self, reason: str) -> None:
        setting = self.recipe.setting
        setting = replace(setting, trial=BlackScholesTrial(setting.trial.moments))
        self.recipe, self.reason = replace(self.recipe, setting=setting), reason
