"""From a checked config to a run. This is where torch gets imported."""

import warnings
from pathlib import Path

from tdgf_app.cli.settings import Config, build, flatten
from tdgf_app.errors import TdgfWarning
from tdgf_app.reference.engines import NoReferenceError, reference_engine
from tdgf_app.reports.accuracy import Yardstick, training_yardstick
from tdgf_app.solver.setting import Setting
from tdgf_app.solver.solver import Recipe
from tdgf_app.training.devices import Devices
from tdgf_app.training.run import Run


def recipe_of(config: Config) -> Recipe:
    option = build(config, "option")
    setting = Setting(
        model=build(config, "model"),
        option=option,
        trial=build(config, "trial"),
        architecture=build(config, "network"),
        grid=build(config, "time_grid", maturity=option.maturity),
    )
    sampler, energy, minimiser = (build(config, key) for key in ("sampler", "energy", "optimizer"))
    return Recipe(setting, sampler, energy, minimiser, config["seed"])


def run_of(config: Config, folder: Path, is_leader: bool = True) -> Run:
    recipe = recipe_of(config)

    def measure() -> Yardstick | None:
        setting, settings = recipe.setting, config["reference"]
        if not settings["enabled"]:
            return None
        try:
            reference = reference_engine(
                setting.model, setting.option, settings["tolerance"], settings["method"]
            )
        except NoReferenceError as error:
            warnings.warn(f"{error}, so errors are not measured", TdgfWarning, stacklevel=2)
            return None
        return training_yardstick(setting, reference)

    hyperparameters = {
        key.removesuffix("._target_"): value.rpartition(".")[2] if "_target_" in key else value
        for key, value in flatten(config)
    }
    return Run(
        recipe,
        folder,
        measure,
        config["tolerance"],
        config["checkpoint_seconds"],
        Devices(**config["trainer"]),
        hyperparameters,
        is_leader,
    )
