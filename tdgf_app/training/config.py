"""Composes a config from `conf/`, and builds its components. Nothing here imports torch."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import hydra
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.singleton import Singleton
from hydra.core.utils import JobRuntime
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from hydra.version import VersionBase
from omegaconf import OmegaConf, open_dict
from omegaconf.basecontainer import BaseContainer
from omegaconf.errors import ConfigAttributeError, ConfigKeyError, OmegaConfBaseException

from tdgf_app.contracts import Option
from tdgf_app.described import Component, class_at
from tdgf_app.errors import InputError, warn
from tdgf_app.market.market import Market
from tdgf_app.market.rate_curve import SHORTEST_SPAN
from tdgf_app.models import Model
from tdgf_app.models.parameter_ranges import Ranges, checked_ranges
from tdgf_app.ranges import RATE
from tdgf_app.training.recipes import offer_to_hydra

Config = Mapping[str, Any]  # Nested plain data, which each component checks for itself.
PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries the configs inside the package. In a checkout they lie beside it.
CONFIG_FOLDER = PACKAGE / "conf" if (PACKAGE / "conf").is_dir() else PACKAGE.parent / "conf"
CONFIG_ERRORS = (HydraException, OmegaConfBaseException)


def compose(overrides: Sequence[str], model: Config | None = None) -> dict[str, Any]:
    """The resolved config of one run. `model` replaces that group's settings."""
    try:
        with _own_hydra(), hydra.initialize_config_dir(str(CONFIG_FOLDER), version_base="1.3"):
            composed = hydra.compose("train", with_open_ranges(overrides))
            if model is not None:
                with open_dict(composed):  # Other keys may refer to its numbers. Text stays text.
                    composed.model = {key: x for key, x in model.items() if not isinstance(x, str)}
            config: Any = OmegaConf.to_container(composed, resolve=True, throw_on_missing=True)
    except CONFIG_ERRORS as error:
        raise explained(error) from error
    return dict(config) | ({} if model is None else {"model": model})


def with_open_ranges(overrides: Sequence[str]) -> list[str]:
    """Any parameter may get a range, though no config lists it."""
    return [f"++{line}" if line.startswith("ranges.") else line for line in overrides]


@contextmanager
def _own_hydra() -> Iterator[None]:
    """Hydra keeps its state in globals, and the caller may be a Hydra application too."""
    instances, resolvers = Singleton._instances, dict(BaseContainer._resolvers)
    theirs = {key: instances.pop(key, None) for key in (GlobalHydra, JobRuntime, VersionBase)}
    try:
        offer_to_hydra()
        yield
    finally:
        BaseContainer._resolvers = resolvers
        for key, instance in theirs.items():
            instances.pop(key, None)
            instances.update({key: instance} if instance else {})


def explained(error: Exception) -> InputError:
    """One of the `CONFIG_ERRORS`, in one line."""
    cause, text = error.__cause__, str(error).strip()
    if isinstance(cause, ConfigAttributeError | ConfigKeyError):
        text = f"unknown key {cause.full_key}: --help lists the keys of the chosen groups"
    elif isinstance(error, MissingConfigException) and error.options and error.missing_cfg_file:
        group, _, name = error.missing_cfg_file.rpartition("/")
        text = f"{group} must be one of {', '.join(error.options)}, not {name!r}"
    elif isinstance(error, OverrideParseException):
        advice = "write key=value, and quote unusual values as key='\"…\"'"
        text = f"cannot read {error.override!r}: {advice}"
    return InputError(text.splitlines()[0] if text else repr(cause or error))


def swept(overrides: Sequence[str]) -> list[str]:
    """Those that give several values."""
    try:
        parsed = OverridesParser.create().parse_overrides(list(overrides))
    except OverrideParseException as error:
        raise explained(error) from error
    return [text for text, item in zip(overrides, parsed, strict=True) if item.is_sweep_override()]


def by_key(overrides: Sequence[str]) -> dict[str, str]:
    return {key: value for key, _, value in (item.lstrip("+").partition("=") for item in overrides)}


def group_of(key: str) -> str:
    return key.lstrip("~").partition(".")[0]


def flatten(config: Config, prefix: str = "") -> Iterator[tuple[str, object]]:
    for key, value in config.items():
        if isinstance(value, Mapping):
            yield from flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def entry(config: Config, key: str) -> Any:
    if key not in config:
        raise InputError(f"{key} is missing from the config")
    return config[key]


def section(config: Config, group: str) -> Config:
    if not isinstance(settings := entry(config, group), Mapping):
        raise InputError(f"{group} must hold keys, as in {group}.KEY=VALUE, and not {settings!r}")
    return settings


def target_class(key: str, settings: Config, family: type[Component]) -> type[Component]:
    """The subclass of `family` that `_target_` names."""
    target = settings.get("_target_")
    problem = (
        f"{key}._target_ must name a subclass of {family.__name__} that imports, not {target!r}"
    )
    try:
        component = class_at(str(target))
    except InputError as error:
        raise InputError(f"{problem}: {error}") from None
    if not (isinstance(component, type) and issubclass(component, family)):
        raise InputError(problem)
    return component


def build(config: Config, group: str, family: type[Component], **extra: object) -> Component:
    """The component of a group. Unlike Hydra's `instantiate`, it keeps errors to one line."""
    settings = dict(section(config, group))
    component = target_class(group, settings, family)
    del settings["_target_"]
    return filled(component, group, settings, **extra)


def filled(component: type[Component], group: str, settings: Config, **extra: object) -> Component:
    """A dataclass, from the keys of a group."""
    declared = dataclasses.fields(component) if dataclasses.is_dataclass(component) else ()
    fields = [item for item in declared if item.name not in extra]
    known = [item.name for item in fields]
    for key in settings.keys() - known:
        raise InputError(
            f"unknown key {group}.{key}: this {group} takes {', '.join(known) or 'no keys'}. "
            f"If the experiment or option sets it, add '~{group}.{key}'"
        )
    for item in fields:
        if item.name not in settings and item.default is item.default_factory:
            raise InputError(f"{group}.{item.name} is missing from the config")
    try:
        return component(**settings, **extra)
    except InputError as error:
        raise InputError(f"{group}.{error}") from None


class PricingProblem(NamedTuple):
    """What is to be priced."""

    model: Model
    option: Option
    ranges: Ranges


def problem_of(config: Config, model: Model | None = None) -> PricingProblem:
    """Most mistakes lie here. A `model` takes the place of the config's."""
    option = build(config, "option", Option)  # First, since a model may copy its maturity.
    model = model or build(config, "model", Model)
    ranges, market = checked_ranges(model, section(config, "ranges")), market_in(config, model)
    if note := option.flat_rates_note(market):
        warn(note)
        market = market.flat()
    return PricingProblem(model.with_market(market), option, ranges)


def market_in(config: Config, model: Model) -> Market:
    market = model.market.with_term_rates(section({"term_rates": {}, **config}, "term_rates"))
    for key, curve in market.curves.items():
        if not RATE.holds(rate := curve.points[-1][1]) and curve.points[-1][0] > SHORTEST_SPAN:
            warn(
                f"term_rates.{key} ends at {rate:.0%} a year. Was per cent meant? Write 5% as 0.05"
            )
    return market
