"""Which config a run goes on with in a folder that already holds one."""

import dataclasses
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

from tdgf_app.contracts.base import EUROPEAN
from tdgf_app.described import is_built_in
from tdgf_app.errors import InputError, shortened
from tdgf_app.files import stored_json
from tdgf_app.moved import current_path
from tdgf_app.training.config import Config, by_key, flatten, group_of, target_class
from tdgf_app.training.run_folder import CONFIG, STATUS, stored_config

PROBLEM = ("model", "option", "ranges", "term_rates", "seed")
# Any other key may change when a run resumes.
RECIPE = ("network", "trial", "sampler", "energy", "optimizer", "time_grid", EUROPEAN)
DEFINING = (*PROBLEM, *RECIPE)
# These are kept from the folder unless the command changes them. Loggers and callbacks are not,
# since a folder must not be able to name a module for import.
ADJUSTABLE = (
    "trainer",
    "reference",
    "tolerance",
    "checkpoint_seconds",
    "self_check_paths",
    "fit_record",
)
UNSET = "not set"
MOST_CHANGES_TOLD = 3


def config_to_run(folder: Path, config: Config, overrides: Sequence[str]) -> Config:
    """The stored config if this is the command that started the run, whatever the defaults now are.

    Any other command must give the stored config itself.
    """
    stored = stored_config(folder)
    if stored is None:
        if (folder / "pricer.pt").exists() or any(folder.glob("checkpoints/*.pt")):
            raise InputError(
                f"{folder} holds results without their {CONFIG}: choose another folder"
            )
        return config
    if EUROPEAN not in stored and EUROPEAN not in map(group_of, by_key(overrides)):
        config = {key: x for key, x in config.items() if key != EUROPEAN}  # It began without.
    began_with = stored_json(folder / STATUS).get("overrides")
    before, now = by_key(began_with or ()), by_key(overrides)
    changes = _changes(stored, config)
    is_same_command = _command(before) == _command(now)
    if began_with is None:  # Then it may be, if the problem is the same and no recipe is chosen.
        is_same_command = {*PROBLEM, *now}.isdisjoint(map(group_of, changes))
        before, is_same_command = now, is_same_command and "experiment" not in now
    # Only defaults give way to the folder, which must not be able to name a module for import.
    is_refused = any(
        key in now or (key.endswith("._target_") and not is_built_in(str(there)))
        for key, (there, _) in changes.items()
    )
    if changes and (is_refused or not is_same_command):
        raise _refusal(folder, changes)
    if not is_same_command:
        return config
    if changes:
        note = f"note: {folder} keeps the settings that it began with: {_listed(changes)}"
        print(note, file=sys.stderr)
    kept = {*DEFINING, *ADJUSTABLE} - {group_of(key) for key, _ in before.items() ^ now.items()}
    return {**config, **{key: value for key, value in stored.items() if key in kept}}


def refuse_other_run(folder: Path, config: Config) -> None:
    if changes := _changes(stored_config(folder) or config, config):
        raise _refusal(folder, changes)


def _refusal(folder: Path, changes: Mapping[str, tuple[object, object]]) -> InputError:
    listed = _listed(changes)
    return InputError(f"{folder} holds a different configuration: {listed}. Choose another folder")


def _listed(changes: Mapping[str, tuple[object, object]]) -> str:
    told = [
        f"{key} is {shortened(x)} there and {shortened(y)} here" for key, (x, y) in changes.items()
    ]
    if len(told) > MOST_CHANGES_TOLD:
        told[MOST_CHANGES_TOLD:] = [f"and {len(told) - MOST_CHANGES_TOLD} more keys differ"]
    return "; ".join(told)


def _command(typed: Mapping[str, str]) -> dict[str, str]:
    """Free keys belong to it, since a defining key may refer to one."""
    free = (*ADJUSTABLE, "logger", "callbacks")
    return {key: value for key, value in typed.items() if group_of(key) not in free}


def _defining(config: Config) -> dict[str, object]:
    return {
        key: current_path(str(value)) if key.endswith("._target_") else value
        for key, value in flatten(config)
        if group_of(key) in DEFINING
    }


def _changes(stored: Config, config: Config) -> dict[str, tuple[object, object]]:
    """From each key that differs to its two values. A key that is left out has its default."""
    there, here = _defining(stored), _defining(config)
    changes = {}
    for key in dict.fromkeys([*here, *there]):
        group, _, name = key.partition(".")
        targets = {side.get(f"{group}._target_") for side in (there, here)}
        if len(targets) > 1 and name != "_target_":
            continue  # Two classes have other keys, and that they differ says it all.
        default = None if key in there and key in here else _default(config, group, name)
        if there.get(key, default) != here.get(key, default):
            changes[key] = there.get(key, default), here.get(key, default)
    return changes


def _default(config: Config, group: str, name: str) -> object:
    if group in ("ranges", "term_rates"):
        return None
    if not (isinstance(config.get(group), Mapping) and "_target_" in config[group]):
        return UNSET
    component = target_class(group, config[group], object)
    defaults = {x.name: x.default for x in getattr(component, "__dataclass_fields__", {}).values()}
    default = defaults.get(name, dataclasses.MISSING)
    return UNSET if default is dataclasses.MISSING else default
