"""Who owns a run folder, what configuration it holds, and how its run went."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import yaml
from filelock import FileLock, Timeout
from omegaconf import OmegaConf

from tdgf_app.cli.settings import Config
from tdgf_app.errors import InputError, TdgfError
from tdgf_app.files import remove_partial_files, stored_json, write_atomically, write_json

CONFIG = Path(".hydra", "config.yaml")
LOCK = ".lock"
STATUS = "status.json"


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


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold the folder for one run."""
    (folder / CONFIG).parent.mkdir(parents=True, exist_ok=True)
    try:
        # The system frees the lock when the process dies, however it dies. A report that
        # looks for running jobs holds it for a moment, hence the wait.
        lock = FileLock(folder / LOCK).acquire(timeout=2)
    except Timeout:
        raise BusyFolderError(f"another run is writing into {folder}") from None
    with lock:
        yield


@contextmanager
def recorded(folder: Path, config: Config, overrides: Sequence[str]) -> Iterator[None]:
    """Store what a run is, and how it ends. The caller must hold the folder."""
    remove_partial_files(folder)
    write_atomically(folder / CONFIG, OmegaConf.to_yaml(dict(config)).encode())
    _write_status(folder, overrides, "unfinished")
    try:
        yield
    except Exception as error:
        with suppress(TdgfError):  # On a full disk, the first error is the one to report.
            _write_status(folder, overrides, "failed", reason=str(error))
        raise
    _write_status(folder, overrides, "finished")


def record_refusal(folder: Path, overrides: Sequence[str], error: InputError) -> None:
    """Let a sweep's table show a job that never started. It does not claim the folder."""
    if not (folder / CONFIG).exists():
        _write_status(folder, overrides, "failed", reason=str(error))


def _write_status(folder: Path, overrides: Sequence[str], status: str, **more: str) -> None:
    write_json(folder / STATUS, {"status": status, **more, "overrides": list(overrides)})


def runs_in_sweep(folder: Path) -> list[Path]:
    """The runs below a folder that is no run itself, with numbered jobs in order."""
    if not folder.is_dir() or (folder / STATUS).exists() or (folder / "pricer.pt").exists():
        return []
    runs = {path.parent for path in folder.rglob(STATUS)}
    # submitit names a job <array>_<number>. One that died early has left nothing else.
    jobs = (path.name.partition("_")[2] for path in folder.glob(".submitit/*_*"))
    if all(run.name.isdigit() for run in runs):
        runs |= {folder / number for number in jobs if number.isdigit()}
    return sorted(runs, key=lambda run: (run.parent, len(run.name), run.name))


def outcome(folder: Path) -> dict[str, Any]:
    """A run's status, reason and overrides, and its metrics if it has finished."""
    record = {"status": "not started", **stored_json(folder / STATUS)}
    if record["status"] == "finished":
        return record | stored_json(folder / "metrics.json")
    if record["status"] != "unfinished":
        return record
    try:
        with FileLock(folder / LOCK).acquire(timeout=0):
            return record | {"status": "failed", "reason": "it was stopped, and can be resumed"}
    except Timeout:
        return record | {"status": "running"}
