"""From a config to a run. Each part refuses what it cannot use."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from hydra.errors import InstantiationException
from hydra.utils import instantiate
from lightning import Callback
from lightning.pytorch.loggers import Logger

from tdgf_app.contracts import American
from tdgf_app.contracts.base import EUROPEAN, NO_TOUCH
from tdgf_app.described import Component
from tdgf_app.engines.base import Engine
from tdgf_app.engines.network.layers.network import Architecture
from tdgf_app.engines.network.setting import Setting
from tdgf_app.engines.network.solver.energy import Energy
from tdgf_app.engines.network.solver.minimiser import Minimiser
from tdgf_app.engines.network.solver.sampler import Sampler
from tdgf_app.engines.network.solver.solver import Recipe
from tdgf_app.engines.network.time_grid import TimeGrid
from tdgf_app.engines.network.trials.base import Trial
from tdgf_app.engines.reference import reference_engine
from tdgf_app.engines.reference_engine import NoReferenceError
from tdgf_app.errors import InputError, TdgfWarning
from tdgf_app.helper import packed
from tdgf_app.market.fit_record import FitRecord
from tdgf_app.models import Model
from tdgf_app.ranges import FLAG, REFERENCE_METHOD, REFERENCE_TOLERANCE, Checked, parameter
from tdgf_app.reports.error_meter import ErrorMeter
from tdgf_app.training.config import (
    Config,
    PricingProblem,
    build,
    by_key,
    entry,
    filled,
    flatten,
    problem_of,
    section,
    target_class,
)
from tdgf_app.training.fallback import Fallback
from tdgf_app.training.run import Run
from tdgf_app.training.tensorboard import TensorBoard
from tdgf_app.training.trainer import TrainerSettings, refuse_lightnings_other_keys

COMPONENTS = ("model", "option", "network", "trial", "sampler", "optimizer", "time_grid", "trainer")
TOUCH_TOLERANCE = 3  # Times the run's. A touch's errors are shares of its payout.


@dataclass(frozen=True)
class Reference(Checked):
    enabled: bool = parameter(True, FLAG)
    method: str = parameter("adaptive", REFERENCE_METHOD)
    tolerance: float = parameter(1e-7, REFERENCE_TOLERANCE)

    def meter(self, setting: Setting) -> ErrorMeter:
        def reference_for(model: Model) -> Engine:
            return reference_engine(model, setting.option, self.tolerance, self.method)

        try:
            return ErrorMeter.of(setting, reference_for) if self.enabled else ErrorMeter()
        except NoReferenceError as error:
            if not setting.option.companions():  # For such contracts, that is usual.
                warnings.warn(f"{error}, so errors are not measured", TdgfWarning, stacklevel=2)
            return ErrorMeter()


def recipe_of(config: Config, model: Model | None = None) -> Recipe:
    return _recipe(config, problem_of(config, model))


def _recipe(config: Config, problem: PricingProblem) -> Recipe:
    setting = Setting(
        model=problem.model,
        option=problem.option,
        ranges=problem.ranges,
        trial=build(config, "trial", Trial).for_contract(problem.option),
        architecture=build(config, "network", Architecture),
        grid=build(config, "time_grid", TimeGrid, maturity=problem.option.maturity),
    )
    setting.check()  # First, since a contract sets keys that the wrong recipe does not know.
    trial = setting.trial.for_model(setting.space, setting.grid.maturity)
    setting = replace(setting, trial=trial)
    sampler, energy = build(config, "sampler", Sampler), build(config, "energy", Energy)
    minimiser = build(config, "optimizer", Minimiser)
    return Recipe(setting, sampler, energy, minimiser, entry(config, "seed"))


def run_of(
    config: Config, folder: Path, overrides: Sequence[str], model: Model | None, label: str
) -> Run:
    fallback = Fallback(recipe_of(config, model), folder)
    _warn_of_stray_keys(config, overrides)
    refuse_lightnings_other_keys(section(config, "trainer"))
    loggers = _instances(config, "logger", Logger, save_dir=str(folder))
    for logger in loggers:
        if isinstance(logger, TensorBoard):
            logger.name_run(label)
    fit = filled(FitRecord, "fit_record", section({"fit_record": {}, **config}, "fit_record"))
    run = Run(
        fallback,
        folder,
        filled(TrainerSettings, "trainer", config["trainer"]),
        filled(Reference, "reference", section(config, "reference")).meter,
        loggers,
        _instances(config, "callbacks", Callback),
        _hyperparameters(config, overrides),
        entry(config, "tolerance"),
        entry(config, "checkpoint_seconds"),
        config.get("self_check_paths", Run.self_check_paths),
        fit if fit != FitRecord() else None,
    )
    return _with_helper(replace(run, companions=dict(_companions(config, run))))


def _companions(config: Config, run: Run) -> Iterator[tuple[str, Run]]:
    """Each is a run in a folder inside this one's. The European has a recipe of its own."""
    setting = run.recipe.setting
    # An American run can do without. A family has no recipe for it, and an old folder no key.
    if isinstance(setting.option, American) and (setting.ranges or EUROPEAN not in config):
        return
    for name, option in setting.option.companions().items():
        problem, folder = PricingProblem(setting.model, option, {}), run.folder / name
        tolerance = run.tolerance * (1 if name == EUROPEAN else TOUCH_TOLERANCE)
        try:
            own = {**section(config, name), "seed": run.recipe.seed} if name == EUROPEAN else config
            fallback = Fallback(_recipe(own, problem), folder)
        except InputError as error:
            raise InputError(f"in the keys of {name}: {error}") from None
        apart = replace(run, fallback=fallback, folder=folder, tolerance=tolerance)
        yield name, replace(apart, loggers=[], callbacks=[])


def _with_helper(run: Run) -> Run:
    """A no-touch takes as long as the run's own solution, and neither needs the other.

    Two processes use two cores far better than two threads do, so each gets half of the threads.
    """
    touch, trainer = run.companions.get(NO_TOUCH), run.trainer
    # Under a time limit, the run's own steps could end up without their no-touch.
    if touch is None or touch.is_closing or trainer.max_time is not None:
        return run
    threads, ranks = trainer.threads_for(run.recipe).tasks, trainer.placement.processes
    if threads < 2 or ranks * trainer.num_nodes > 1 or not packed(touch):
        return run
    own, others = (replace(trainer, threads=x) for x in (threads - threads // 2, threads // 2))
    companions = {name: replace(each, trainer=own) for name, each in run.companions.items()}
    companions[NO_TOUCH] = replace(touch, trainer=others, is_beside=True)
    return replace(run, trainer=own, companions=companions)


def _instances(
    config: Config, group: str, family: type[Component], **defaults: str
) -> list[Component]:
    """Lightning's objects, each under a name of its own. A null entry switches one off."""
    instances = []
    for name, settings in (section(config, group) if config.get(group) else {}).items():
        if settings is not None:
            key = f"{group}.{name}"
            target_class(key, section({key: settings}, key), family)
            try:
                instances.append(instantiate({**defaults, **settings}, _convert_="all"))
            except InstantiationException as error:
                raise InputError(f"{key} cannot be built: {error.__cause__ or error}") from error
    return instances


def _warn_of_stray_keys(config: Config, overrides: Sequence[str]) -> None:
    """A free key is only a label, but one like +rho=0 was meant to change the run."""
    for key in by_key(overrides).keys() & config.keys():
        homes = [x for x in COMPONENTS if key in section(config, x)]
        if homes and f"${{{key}}}" not in " ".join(overrides):
            message = f"+{key} is a free key, which changes nothing. Was {homes[0]}.{key} meant?"
            warnings.warn(message, TdgfWarning, stacklevel=2)


def _hyperparameters(config: Config, overrides: Sequence[str]) -> dict[str, object]:
    flat = dict(flatten({**config, "logger": {}, "callbacks": {}}))
    named = {
        key.removesuffix("._target_"): str(value).rpartition(".")[2] if "_target_" in key else value
        for key, value in flat.items()
    }
    choices = {key: value for key, value in by_key(overrides).items() if key not in flat}
    # The HParams tab opens with only the first few columns, in the order of their names.
    return {**named, **choices, "_overrides": " ".join(overrides)}
