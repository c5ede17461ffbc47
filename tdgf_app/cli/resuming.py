"""Which config a run goes on with in a folder that already holds one."""

import dataclasses
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from tdgf_app.cli.run_folder import CONFIG, STATUS, stored_config
from tdgf_app.cli.settings import Config, component_class, flatten
from tdgf_app.described import is_built_in
from tdgf_app.errors import InputError
from tdgf_app.files import stored_json

# These do not define the problem or the recipe, so a resumed run may change them.
FREE_TO_CHANGE = ("trainer", "reference", "tolerance", "checkpoint_seconds")
UNSET = "not set"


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
    before, now = _by_key(stored_json(folder / STATUS).get("overrides")), _by_key(overrides) or {}
    changes = _changes(stored, config)
    listed = "; ".join(f"{key} is {x} there and {y} here" for key, (x, y) in changes.items())
    is_same_command = before is not None and _defining(before) == _defining(now)
    # Only defaults give way to the folder, which must not be able to name a module for import.
    is_refused = any(
        key in now or (key.endswith("._target_") and not is_built_in(str(there)))
        for key, (there, _) in changes.items()
    )
    if changes and (is_refused or not is_same_command):
        raise InputError(
            f"{folder} holds a different configuration: {listed}. Choose another hydra.run.dir"
        )
    if before is None or not is_same_command:
        return config
    if changes:
        print(f"note: {folder} keeps the settings that it began with: {listed}", file=sys.stderr)
    changed = {_group(key) for key, _ in before.items() ^ now.items()}
    return {**config, **{key: value for key, value in stored.items() if key not in changed}}


def _by_key(overrides: Sequence[str] | None) -> dict[str, str] | None:
    if overrides is None:
        return None
    return {key: value for key, _, value in (item.lstrip("+").partition("=") for item in overrides)}


def _group(key: str) -> str:
    return key.lstrip("~").partition(".")[0]


def _defining(settings: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in settings.items() if _group(key) not in FREE_TO_CHANGE}


def _changes(stored: Config, config: Config) -> dict[str, tuple[Any, Any]]:
    """From each key that differs to its two values. A key that is left out has its default."""
    there, here = (_defining(dict(flatten(side))) for side in (stored, config))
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


def _default(config: Config, group: str, name: str) -> Any:
    if group == "ranges":
        return None
    if not (isinstance(config.get(group), Mapping) and "_target_" in config[group]):
        return UNSET
    defaults = {x.name: x.default for x in dataclasses.fields(component_class(config, group))}
    default = defaults.get(name, dataclasses.MISSING)
    return UNSET if default is dataclasses.MISSING else default
