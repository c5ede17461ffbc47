"""The file `pricer.pt`."""

import os
import re
from pathlib import Path
from typing import Any

from tdgf_app.contracts import Option
from tdgf_app.described import describe, is_built_in, rebuild
from tdgf_app.engines.network.engine import NetworkEngine
from tdgf_app.engines.network.layers.network import Architecture
from tdgf_app.engines.network.setting import Setting
from tdgf_app.engines.network.solution import Solution, Step
from tdgf_app.engines.network.time_grid import TimeGrid
from tdgf_app.engines.network.trials.base import Trial
from tdgf_app.errors import InputError
from tdgf_app.files import DamagedFileError, read_archive, user_path, write_archive
from tdgf_app.models import Model
from tdgf_app.pricing.trained import TrainedPricer

FILE_NAME = "pricer.pt"
KIND = "TDGF pricer"
FORMAT_VERSION = 3  # 2 added `term_rates` and 3 `companions`, which older readers would skip.
FAMILIES = {"model": Model, "option": Option, "trial": Trial, "architecture": Architecture}
COMPONENTS = (*FAMILIES, "grid")


def save(engine: NetworkEngine, path: Path) -> None:
    write_archive(path, KIND, FORMAT_VERSION, _packed(engine))


def own_modules(engine: NetworkEngine) -> set[str]:
    """Those of the user's classes, which must be imported before its file can be loaded."""
    modules = {type(getattr(engine.solution.setting, name)).__module__ for name in COMPONENTS}
    own = {module for module in modules if not is_built_in(module)}
    return own.union(*map(own_modules, engine.companions.values()))


def _packed(engine: NetworkEngine) -> dict[str, Any]:
    setting = engine.solution.setting
    content = {name: describe(getattr(setting, name)) for name in COMPONENTS}
    content["ranges"] = dict(setting.ranges)
    content["term_rates"] = dict(setting.term_rates)
    content["companions"] = {name: _packed(x) for name, x in engine.companions.items()}
    steps = [step.pack() for step in engine.solution.steps]
    return {**content, "steps": steps, "errors": list(engine.errors)}


def _unpacked(content: dict[str, Any], version: int) -> NetworkEngine:
    setting = Setting(
        **{name: rebuild(family, content[name]) for name, family in FAMILIES.items()},
        grid=rebuild(TimeGrid, content["grid"]),
        ranges=content["ranges"],
        term_rates=content["term_rates"] if version > 1 else {},
    )
    steps = [Step.unpack(step) for step in content["steps"]]
    if not 0 < len(steps) == len(content["errors"]):
        raise KeyError("steps")
    stored = dict(content["companions"]) if version > 2 else {}
    companions = {name: _unpacked(each, version) for name, each in stored.items()}
    if setting.option.has_barrier and companions.keys() != setting.option.companions().keys():
        raise KeyError("companions")
    return NetworkEngine(Solution(setting, steps), content["errors"], version > 1, companions)


def _qualify_own_classes(content: dict[str, Any], run_config: Path) -> None:
    """The first release stored a user's class by its bare name, which may be a built-in's.

    Its run folder still tells them apart.
    """
    try:
        text = run_config.read_text(errors="replace")
    except OSError:
        return
    for target in re.findall(r"^  _target_: (\S+)$", text, re.MULTILINE):
        for name in FAMILIES if not is_built_in(target) else ():
            if content[name]["class"] == target.rpartition(".")[2]:
                content[name]["class"] = target


def load_engine(location: str | os.PathLike[str]) -> NetworkEngine:
    path = user_path(location)
    if path.is_dir():
        if not (path / FILE_NAME).exists():
            raise InputError(f"{path} holds no {FILE_NAME}: give the folder of one finished run")
        path /= FILE_NAME
    content = read_archive(path, KIND, FORMAT_VERSION)
    try:
        _qualify_own_classes(content, path.parent / ".hydra" / "config.yaml")
        return _unpacked(content, content["format_version"])
    except (KeyError, TypeError) as error:
        raise DamagedFileError(f"{path} is damaged: {error} is missing or wrong") from error


def load(location: str | os.PathLike[str]) -> TrainedPricer:
    """The pricer in a run folder or a pricer file. It needs no other file, and runs on the CPU."""
    return TrainedPricer(load_engine(location))
