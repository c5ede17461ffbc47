"""Who owns a run folder, what configuration it holds, and how its run went."""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import yaml
from filelock import FileLock, Timeout
from omegaconf import OmegaConf

from tdgf_app.cli.settings import Config, flatten
from tdgf_app.errors import InputError, TdgfError
from tdgf_app.files import remove_partial_files, write_atomically, write_json

CONFIG = Path(".hydra", "config.yaml")
STATUS = "status.json"
# These do not define the problem or the recipe, so a resumed run may change them.
FREE_TO_CHANGE = ("trainer", "reference", "tolerance", "checkpoint_seconds")


class BusyFolderError(InputError):
    """Another process holds the folder."""


def stored_config(folder: Path) -> dict[str, Any] | None:
    if not (folder / CONFIG).exists():
        return None
    try:
        stored: Any = OmegaConf.to_container(OmegaConf.load(folder / CONFIG))
    except (yaml.YAMLError, UnicodeDecodeError, OSError):
        stored = None
    if not isinstance(stored, dict) or "model" not in stored:
        raise InputError(f"{folder / CONFIG} is damaged or is not the config of a run")
    return stored


def stored_json(path: Path) -> dict[str, Any]:
    """The content of a run's status or metrics, and nothing if they cannot be read."""
    try:
        return dict(json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def refuse_other_run(folder: Path, config: Config) -> None:
    stored = stored_config(folder)
    if stored is None:
        if (folder / "pricer.pt").exists() or any(folder.glob("checkpoints/*.pt")):
            raise InputError(
                f"{folder} holds results without their {CONFIG}: choose another folder"
            )
        return
    # Keys that only one side has come with another `_target_`, or with a later release.
    before = dict(flatten(stored))
    changes = [
        f"{key} is {before[key]} there and {value} here"
        for key, value in flatten(config)
        if before.get(key, value) != value and key.partition(".")[0] not in FREE_TO_CHANGE
    ]
    if changes:
        raise InputError(
            f"{folder} holds a different configuration: {'; '.join(changes)}. "
            "Choose another hydra.run.dir"
        )


@contextmanager
def claimed(folder: Path, config: Config) -> Iterator[None]:
    """Hold the folder for one run, and record how the run ends."""
    (folder / CONFIG).parent.mkdir(parents=True, exist_ok=True)
    try:
        # The system frees the lock when the process dies, however it dies.
        lock = FileLock(folder / ".lock").acquire(timeout=0)
    except Timeout:
        raise BusyFolderError(f"another run is writing into {folder}") from None
    with lock:
        refuse_other_run(folder, config)
        remove_partial_files(folder)
        write_atomically(folder / CONFIG, OmegaConf.to_yaml(dict(config)).encode())
        write_json(folder / STATUS, {"status": "unfinished"})
        try:
            yield
        except Exception as error:
            with suppress(TdgfError):  # On a full disk, the first error is the one to report.
                write_json(folder / STATUS, {"status": "failed", "reason": str(error)})
            raise
        write_json(folder / STATUS, {"status": "finished"})


def record_refusal(folder: Path, config: Config, error: InputError) -> None:
    """Let a sweep's table show a job that never started. It does not claim the folder."""
    if not (folder / CONFIG).exists():
        settings = {key: str(value) for key, value in flatten(config)}
        write_json(folder / STATUS, {"status": "failed", "reason": str(error), "config": settings})
