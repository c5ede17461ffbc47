"""From a checked config to a run. This is where torch gets imported."""

import warnings
from collections.abc import Sequence
from pathlib import Path

from tdgf_app.cli.settings import Config, build, flatten
from tdgf_app.engine import Engine
from tdgf_app.errors import TdgfWarning
from tdgf_app.models import Model
from tdgf_app.models.parameter_ranges import checked_ranges
from tdgf_app.reference.engines import NoReferenceError, reference_engine
from tdgf_app.reports.gauge import Gauge
from tdgf_app.solver.setting import Setting
from tdgf_app.solver.solver import Recipe
from tdgf_app.training.devices import Devices
from tdgf_app.training.run import Run


def recipe_of(config: Config) -> Recipe:
    model, option = build(config, "model"), build(config, "option")
    setting = Setting(
        model=model,
        option=option,
        trial=build(config, "trial"),
        architecture=build(config, "network"),
        grid=build(config, "time_grid", maturity=option.maturity),
        ranges=checked_ranges(model, config["ranges"]),
    )
    sampler, energy, minimiser = (build(config, key) for key in ("sampler", "energy", "optimizer"))
    return Recipe(setting, sampler, energy, minimiser, config["seed"])


def run_of(config: Config, folder: Path, overrides: Sequence[str], is_leader: bool) -> Run:
    recipe = recipe_of(config)

    def reference_for(model: Model) -> Engine:
        tolerance, method = (config["reference"][key] for key in ("tolerance", "method"))
        return reference_engine(model, recipe.setting.option, tolerance, method)

    def measure() -> Gauge:
        try:
            return (
                Gauge.of(recipe.setting, reference_for)
                if config["reference"]["enabled"]
                else Gauge()
            )
        except NoReferenceError as error:
            warnings.warn(f"{error}, so errors are not measured", TdgfWarning, stacklevel=2)
            return Gauge()

    hyperparameters = {
        key.removesuffix("._target_"): value.rpartition(".")[2] if "_target_" in key else value
        for key, value in flatten(config)
    }
    # The HParams tab opens with only the first few columns, in the order of their names.
    hyperparameters["_overrides"] = " ".join(overrides)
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
