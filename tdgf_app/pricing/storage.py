"""The file `pricer.pt`."""

import os
import re
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from tdgf_app.contracts import Barrier, Option
from tdgf_app.described import describe, is_built_in, rebuild
from tdgf_app.engines.network.engine import NetworkEngine
from tdgf_app.engines.network.layers.network import Architecture
from tdgf_app.engines.network.setting import Setting
from tdgf_app.engines.network.solution import Solution, Step
from tdgf_app.engines.network.time_grid import TimeGrid
from tdgf_app.engines.network.trials.base import Trial
from tdgf_app.engines.surface.engine import SurfaceEngine
from tdgf_app.errors import InputError
from tdgf_app.files import (
    DamagedFileError,
    archive_bytes,
    read_archive,
    user_path,
    write_atomically,
)
from tdgf_app.market.fit_record import FitRecord
from tdgf_app.models import Model
from tdgf_app.models.local_volatility import NO_NETWORK
from tdgf_app.pricing.fit_file import SURFACE, read_fit
from tdgf_app.pricing.surface_file import packed_surface, unpacked_surface
from tdgf_app.pricing.surface_pricer import SurfacePricer
from tdgf_app.pricing.trained import TrainedPricer
from tdgf_app.ranges import need
from tdgf_app.torch_settings import own_torch_settings

FILE_NAME = "pricer.pt"
KIND = "TDGF pricer"
# Older readers would skip what a version adds: 2 has `term_rates`, 3 `companions` and 4 `fit`.
FORMAT_VERSION = 4
COMPONENTS = ("model", "option", "trial", "architecture", "grid")


def save(engine: NetworkEngine, path: Path) -> None:
    write_atomically(path, pricer_bytes(engine))


def pricer_bytes(engine: NetworkEngine | SurfaceEngine) -> bytes:
    if isinstance(engine, SurfaceEngine):
        return archive_bytes(KIND, FORMAT_VERSION, {SURFACE: packed_surface(engine)})
    return archive_bytes(KIND, FORMAT_VERSION, _packed(engine))


def own_modules(engine: NetworkEngine) -> set[str]:
    """Those of the user's classes, which must be imported before its file can be loaded."""
    modules = {type(getattr(engine.solution.setting, name)).__module__ for name in COMPONENTS}
    own = {module for module in modules if not is_built_in(module)}
    return own.union(*map(own_modules, engine.companions.values()))


def _packed(engine: NetworkEngine) -> dict[str, object]:
    setting, market = engine.solution.setting, engine.model.market
    setting = replace(setting, model=setting.model.with_market(market.flat()))
    content: dict[str, object] = {name: describe(getattr(setting, name)) for name in COMPONENTS}
    content["ranges"] = dict(setting.ranges)
    content["term_rates"] = market.term_rates
    content["fit"] = engine.fit and asdict(engine.fit)
    content["companions"] = {name: _packed(x) for name, x in engine.companions.items()}
    steps = [step.pack() for step in engine.solution.steps]
    return {**content, "steps": steps, "errors": list(engine.errors)}


def _unpacked(content: dict[str, Any], version: int) -> NetworkEngine:
    model = rebuild(Model, content["model"])
    market = model.market.with_term_rates(content["term_rates"] if version > 1 else {})
    setting = Setting(
        model.with_market(market),
        rebuild(Option, content["option"]),
        rebuild(Trial, content["trial"]),
        rebuild(Architecture, content["architecture"]),
        rebuild(TimeGrid, content["grid"]),
        content["ranges"],
    )
    setting.check_terms()
    setting.trial.check_code(setting.space)
    steps = [Step.unpack(step) for step in content["steps"]]
    if not 0 < len(steps) == len(content["errors"]):
        raise KeyError("steps")
    stored = dict(content["companions"]) if version > 2 else {}
    companions = {name: _unpacked(each, version) for name, each in stored.items()}
    if (
        isinstance(setting.option, Barrier)
        and companions.keys() != setting.option.companions().keys()
    ):
        raise KeyError("companions")
    fit = content["fit"] and FitRecord(**content["fit"]) if version > 3 else _older_fit(setting)
    return NetworkEngine(Solution(setting, steps), content["errors"], version > 1, companions, fit)


def _older_fit(setting: Setting) -> FitRecord | None:
    """A family with rates by maturity is a fit, and they end with its quotes."""
    curves = setting.model.market.curves.values()
    last = max((curve.points[-1][0] for curve in curves), default=None)
    return FitRecord(last_expiry=last) if setting.ranges and last else None


def _qualify_own_classes(content: dict[str, Any], run_config: Path) -> None:
    """The first release stored a user's class by its bare name, which may be a built-in's.

    Its run folder still tells them apart.
    """
    try:
        text = run_config.read_text(errors="replace")
    except OSError:
        return
    for target in re.findall(r"^  _target_: (\S+)$", text, re.MULTILINE):
        for name in COMPONENTS if not is_built_in(target) else ():
            if content[name]["class"] == target.rpartition(".")[2]:
                content[name]["class"] = target


@own_torch_settings()
def load_engine(location: str | os.PathLike[str]) -> NetworkEngine | SurfaceEngine:
    path = user_path(location)
    if path.is_dir():
        if not (path / FILE_NAME).exists():
            raise InputError(f"{path} holds no {FILE_NAME}: give the folder of one finished run")
        path /= FILE_NAME
    if path.suffix.lower() == ".json":
        content = read_fit(path)
        need(SURFACE in content, f"{path} is not a {KIND}: give {path.with_suffix('.pt')}")
    else:
        content = read_archive(path, KIND, FORMAT_VERSION)
    try:
        if SURFACE in content:
            return unpacked_surface(content[SURFACE])
        _qualify_own_classes(content, path.parent / ".hydra" / "config.yaml")
        return _unpacked(content, content["format_version"])
    except InputError:
        raise
    except (KeyError, TypeError, AttributeError, ValueError) as error:
        what = f"{error} is missing or wrong" if isinstance(error, KeyError) else error
        raise DamagedFileError(f"{path} is damaged: {what}") from error


def load_network(location: str | os.PathLike[str]) -> NetworkEngine:
    if isinstance(engine := load_engine(location), SurfaceEngine):
        raise InputError(f"{location}: {NO_NETWORK}")
    return engine


def load(location: str | os.PathLike[str]) -> TrainedPricer | SurfacePricer:
    """The pricer in a run folder or a pricer file. It needs no other file, and runs on the CPU."""
    engine = load_engine(location)
    return SurfacePricer(engine) if isinstance(engine, SurfaceEngine) else TrainedPricer(engine)
