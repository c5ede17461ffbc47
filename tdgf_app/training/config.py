"""Composes a config from `conf/`, and builds its components. Nothing here imports torch."""

import dataclasses
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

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
from tdgf_app.described import class_at
from tdgf_app.errors import InputError, TdgfWarning
from tdgf_app.market.rates import TermRates, checked_term_rates, flat_misses
from tdgf_app.models import Model
from tdgf_app.models.parameter_ranges import checked_ranges

Config = Mapping[str, Any]
PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries the configs inside the package. In a checkout they lie beside it.
CONFIG_FOLDER = PACKAGE / "conf" if (PACKAGE / "conf").is_dir() else PACKAGE.parent / "conf"
CONFIG_ERRORS = (HydraException, OmegaConfBaseException)


def compose(overrides: Sequence[str], model: Config | None = None) -> dict[str, Any]:
    """The resolved config of one run. `model` replaces that group's settings."""
    try:
        with _own_hydra(), hydra.initialize_config_dir(str(CONFIG_FOLDER), version_base="1.3"):
            composed = hydra.compose("train", list(overrides))
            if model is not None:
                with open_dict(composed):  # Other keys may refer to its numbers. Text stays text.
                    composed.model = {key: x for key, x in model.items() if not isinstance(x, str)}
            config: Any = OmegaConf.to_container(composed, resolve=True, throw_on_missing=True)
    except CONFIG_ERRORS as error:
        raise explained(error) from error
    return dict(config) | ({} if model is None else {"model": model})


@contextmanager
def _own_hydra() -> Iterator[None]:
    """Hydra keeps its state in globals, and the caller may be a Hydra application too."""
    instances, resolvers = Singleton._instances, dict(BaseContainer._resolvers)
    theirs = {key: instances.pop(key, None) for key in (GlobalHydra, JobRuntime, VersionBase)}
    try:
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


def flatten(config: Config, prefix: str = "") -> Iterator[tuple[str, Any]]:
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


def target_class(key: str, settings: Config, family: type) -> Any:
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


def build(config: Config, group: str, family: type, **extra: Any) -> Any:
    """The component of a group. Unlike Hydra's `instantiate`, it keeps errors to one line."""
    settings = dict(section(config, group))
    component = target_class(group, settings, family)
    del settings["_target_"]
    return filled(component, group, settings, **extra)


def filled(component: Any, group: str, settings: Config, **extra: Any) -> Any:
    """A dataclass, from the keys of a group."""
    is_dataclass = dataclasses.is_dataclass(component)
    fields = [
        x for x in (dataclasses.fields(component) if is_dataclass else ()) if x.name not in extra
    ]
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


def problem_of(config: Config, model: Model | None = None) -> dict[str, Any]:
    """What is to be priced, as fields of a `Setting`. Most mistakes lie here."""
    option = build(config, "option", Option)  # First, since a model may copy its maturity.
    model = model or build(config, "model", Model)
    ranges = checked_ranges(model, section(config, "ranges"))
    if note := flat_rates_note(config, model, option):
        warnings.warn(note, TdgfWarning, stacklevel=2)
    term_rates = {} if note else _term_rates(config)
    return {"model": model, "option": option, "ranges": ranges, "term_rates": term_rates}


def _term_rates(config: Config) -> TermRates:
    return checked_term_rates(section({"term_rates": {}, **config}, "term_rates"))


def flat_rates_note(config: Config, model: Model, option: Option) -> str:
    """What is lost, if the contract cannot take the config's rates by maturity."""
    term_rates = _term_rates(config)
    if term_rates.keys() <= set(option.free_parameters):
        return ""
    forwards, discounts = flat_misses(term_rates, vars(model), option.maturity)
    return (
        "this option needs flat rates, so it leaves out term_rates and takes "
        f"model.rate={model.rate:.4g} and model.dividend_yield={model.dividend_yield:.4g}. "
        f"Forwards move by up to {1e4 * forwards:.1f} basis points, "
        f"and discounts by {1e4 * discounts:.1f}"
    )
