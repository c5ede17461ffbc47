"""Who owns a run folder, what configuration it holds, and how its run went."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import yaml
from filelock import FileLock, Timeout
from omegaconf import OmegaConf

from tdgf_app.errors import InputError, TdgfError, TdgfWarning
from tdgf_app.files import remove_partial_files, stored_json, write_atomically, write_json
from tdgf_app.training.config import Config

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


def _lock(folder: Path) -> FileLock:
    """One that the system frees when the process dies. A soft one, a file, would outlive it."""
    return FileLock(folder / LOCK, fallback_to_soft=False)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold the folder for one run."""
    try:
        (folder / CONFIG).parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the run folder {folder}: {error.strerror}") from error
    with ExitStack() as stack:
        try:
            # A report that looks for running jobs holds it for a moment, hence the wait.
            stack.enter_context(_lock(folder).acquire(timeout=2))
        except Timeout:
            raise BusyFolderError(f"another run is writing into {folder}") from None
        except OSError as error:
            message = f"{folder} cannot be locked ({error}), so keep other runs out of it"
            warnings.warn(message, TdgfWarning, stacklevel=2)
        yield


@contextmanager
def recorded(
    folder: Path, config: Config, overrides: Sequence[str], beside_config: Mapping[str, object]
) -> Iterator[None]:
    """Store what a run is, and why it fails if it does. The caller must hold the folder."""
    remove_partial_files(folder)
    write_atomically(folder / CONFIG, OmegaConf.to_yaml(dict(config)).encode())
    _write_status(folder, overrides, "unfinished")
    for name, content in beside_config.items():
        write_atomically(folder / CONFIG.with_name(name), OmegaConf.to_yaml(content).encode())
    try:
        yield
    except Exception as error:
        with suppress(TdgfError):  # On a full disk, the first error is the one to report.
            _write_status(folder, overrides, "failed", reason=str(error))
        raise


def record_end(folder: Path, overrides: Sequence[str], early_end: str) -> None:
    if early_end:
        _write_status(folder, overrides, "stopped", reason=early_end)
    else:
        _write_status(folder, overrides, "finished")


def record_refusal(folder: Path, overrides: Sequence[str], error: InputError) -> None:
    """Let a sweep's table show a job that never started. It does not claim the folder."""
    if not ((folder / CONFIG).exists() or (folder / "pricer.pt").exists()):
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
        with _lock(folder).acquire(timeout=0):
            return record | {"status": "failed", "reason": "it was stopped, and can be resumed"}
    except Timeout:
        return record | {"status": "running"}
    except OSError:  # Without locks, it may be either.
        return record
