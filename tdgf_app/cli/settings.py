"""Checks a composed config, before torch is imported."""

import dataclasses
import pydoc
from collections.abc import Iterator, Mapping
from typing import Any

from tdgf_app.described import import_named, is_built_in
from tdgf_app.errors import InputError
from tdgf_app.models.parameter_ranges import checked_ranges
from tdgf_app.ranges import COUNT, FLAG, POSITIVE, VARIANCE, Choice, Range

Config = Mapping[str, Any]
REFERENCE_METHOD = Choice(("adaptive", "paper"))

# Models and options are not listed: they check themselves, also when built in Python.
ALLOWED: dict[str, Range | Choice] = {
    "seed": Range(0, 2**32 - 1, whole=True),
    "tolerance": POSITIVE,
    "checkpoint_seconds": Range(0),
    "reference.enabled": FLAG,
    "reference.method": REFERENCE_METHOD,
    "reference.tolerance": Range(1e-12, 1e-3),
    "network.width": Range(1, 1000, whole=True),
    "network.layers": Range(0, 20, whole=True),
    "network.readout": Choice(("all", "last")),
    "network.initialisation": Choice(("centred", "xavier")),
    "network.steepness": POSITIVE,
    "trial.moments": Range(1, 8, whole=True),
    "sampler.points": Range(100, 10**7, whole=True),
    "sampler.cloud_size": Range(100, 10**7, whole=True),
    "sampler.moneyness_spread": Range(0, 10, "(]"),
    "sampler.largest_log_moneyness": POSITIVE,
    "sampler.low_spot_share": Range(0, 1, "[)"),
    "sampler.points_per_dimension": Range(50, 10**6, whole=True),
    "sampler.sequence": Choice(("random", "sobol")),
    "sampler.near_money": FLAG,
    "sampler.moneyness_low": Range(0, 1, "()"),
    "sampler.moneyness_high": Range(1, 100, "(]"),
    "sampler.variance_low": VARIANCE,
    "sampler.variance_high": VARIANCE,
    "trial.linear_from": Range(1, 100, "(]"),
    "trial.initial_bias": Range(-20, 20),
    "energy.applies_to": Choice(("price", "correction")),
    "energy.boundary": Range(1, 100, "(]"),
    "optimizer.stages": Range(0, whole=True),
    "optimizer.first_step_stages": Range(0, whole=True),
    "optimizer.learning_rate": POSITIVE,
    "optimizer.ridge": Range(0, 1, "(]"),
    "optimizer.fresh_adam": FLAG,
    "optimizer.batches": Range(1, 100, whole=True),
    "time_grid.steps": Range(1, 9999, whole=True),
    "time_grid.grading": Range(1, 5),
    "time_grid.order": Range(1, 4, whole=True),
    "trainer.accelerator": Choice(("cpu", "gpu", "auto")),
    "trainer.devices": COUNT,
    "trainer.num_nodes": COUNT,
    "trainer.threads": Range(1, 1024, whole=True),
}
MAY_BE_NULL = ("trainer.threads", "sampler.largest_log_moneyness")
SELF_CHECKING = ("model", "option")


def flatten(config: Config, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in config.items():
        if isinstance(value, Mapping):
            yield from flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def component_class(config: Config, group: str) -> Any:
    target = config[group].get("_target_")
    module, _, name = str(target).rpartition(".")
    problem = f"{group}._target_ must name a dataclass that imports, not {target!r}"
    try:
        component = pydoc.locate(str(target)) or (
            module and getattr(import_named(module), name, None)
        )
    except InputError as error:
        raise InputError(f"{problem}: {error}") from None
    if not hasattr(component, "__dataclass_fields__"):
        raise InputError(problem)
    return component


def build(config: Config, group: str, **extra: Any) -> Any:
    """The component of a group. Unlike Hydra's `instantiate`, it keeps errors to one line."""
    component = component_class(config, group)
    settings = {key: value for key, value in config[group].items() if key != "_target_"}
    known = [item.name for item in dataclasses.fields(component) if item.name not in extra]
    for key in settings.keys() - known:
        raise InputError(
            f"unknown key {group}.{key}: this {group} takes {', '.join(known) or 'no keys'}. "
            f"If the experiment or option sets it, add '~{group}.{key}'"
        )
    try:
        return component(**settings, **extra)
    except InputError as error:
        raise InputError(f"{group}.{error}") from None


def check(config: Config) -> None:
    for key in ("ranges", *SELF_CHECKING, *(key.partition(".")[0] for key in ALLOWED)):
        if key not in config:
            raise InputError(f"{key} is missing from the config")
    for group in reversed(SELF_CHECKING):  # A model may copy the option's maturity.
        build(config, group)
    if not isinstance(config["ranges"], Mapping):
        raise InputError("ranges must hold entries such as ranges.rho=[-0.9,0]")
    checked_ranges(build(config, "model"), config["ranges"])
    for key, value in flatten({**config, "ranges": {}}):
        group = key.partition(".")[0]
        if key in ALLOWED:
            if value is not None or key not in MAY_BE_NULL:
                ALLOWED[key].check(key, value)
        elif not (
            group in SELF_CHECKING or key.endswith("._target_") or _is_foreign(config, group)
        ):
            raise InputError(f"unknown key {key}: --help lists the keys")


def _is_foreign(config: Config, group: str) -> bool:
    """A user's own component has keys that this table cannot know."""
    settings = config[group]
    target = settings.get("_target_", "tdgf_app.") if isinstance(settings, Mapping) else "tdgf_app."
    return not is_built_in(target)
