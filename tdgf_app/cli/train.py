"""The `train` command: hands the command line to Hydra, and keeps its errors to one line."""

import os
import re
import shlex
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, ClassVar

import hydra
from hydra.errors import HydraException, MissingConfigException
from hydra.experimental.callback import Callback
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from tdgf_app.cli.job import FailedJobError, run_job, shown
from tdgf_app.cli.main import INTERRUPTED, command_line
from tdgf_app.cli.run_folder import CONFIG
from tdgf_app.errors import InputError, TdgfError

PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries the configs inside the package. In a checkout they lie beside it.
CONFIG_FOLDER = PACKAGE / "conf" if (PACKAGE / "conf").is_dir() else PACKAGE.parent / "conf"
MULTIRUN = ("-m", "--multirun")


class FolderNote(Callback):
    """Learns from Hydra which folder it chose, and keeps it from overwriting a stored config."""

    chosen: ClassVar[dict[str, Path]] = {}

    def on_run_start(self, config: DictConfig, **_: Any) -> None:
        self.chosen["hydra.run.dir"] = Path(config.hydra.run.dir).absolute()
        if _would_overwrite(config):
            config.hydra.output_subdir = None

    def on_multirun_start(self, config: DictConfig, **_: Any) -> None:
        self.chosen["hydra.sweep.dir"] = Path(config.hydra.sweep.dir).absolute()
        if _would_overwrite(config):  # Each job is composed afresh, from these overrides.
            config.hydra.overrides.hydra.append("hydra.output_subdir=null")


def _would_overwrite(config: DictConfig) -> bool:
    """Hydra writes its files before the run can compare them. The run writes the same ones."""
    subdir = config.hydra.output_subdir
    return subdir is not None and Path(subdir).name == CONFIG.parent.name


def compose(overrides: Sequence[str]) -> dict[str, Any]:
    """The resolved config of one run, for callers that do not go through the command line."""
    with hydra.initialize_config_dir(str(CONFIG_FOLDER), version_base="1.3"):
        config: Any = OmegaConf.to_container(hydra.compose("train", list(overrides)), resolve=True)
    return dict(config)


def main(arguments: Sequence[str]) -> int:
    # Hydra accepts -m only first or last.
    arguments = sorted(arguments, key=lambda argument: argument not in MULTIRUN)
    FolderNote.chosen.clear()
    try:
        with _handed_to_hydra(arguments):
            hydra.main(str(CONFIG_FOLDER), "train", version_base="1.3")(run_job)()
    except KeyboardInterrupt:
        print(f"\nInterrupted. To resume:\n  {_resume_command(arguments)}", file=sys.stderr)
        return INTERRUPTED
    except FailedJobError as error:
        _point_to_sweep()
        raise TdgfError(f"not every job finished. The first to fail was {error}") from None
    except (HydraException, OmegaConfBaseException) as error:
        raise InputError(_explain(error)) from None
    except RuntimeError as error:
        if not (type(error).__module__.startswith("submitit") or "srun" in str(error)):
            raise
        _point_to_sweep()
        raise TdgfError(f"the launcher failed: {' '.join(str(error).split())[:600]}") from None
    _point_to_sweep()
    return 0


@contextmanager
def _handed_to_hydra(arguments: Sequence[str]) -> Iterator[None]:
    argv, full_error = sys.argv, os.environ.get("HYDRA_FULL_ERROR", "0")
    sys.argv = [argv[0], *arguments]
    os.environ["HYDRA_FULL_ERROR"] = "1"  # Makes Hydra raise, rather than print and exit.
    try:
        yield
    finally:
        sys.argv, os.environ["HYDRA_FULL_ERROR"] = argv, full_error


def _resume_command(arguments: Sequence[str]) -> str:
    kept = [item for item in arguments if item.partition("=")[0] not in FolderNote.chosen]
    for key, folder in FolderNote.chosen.items():
        is_plain = re.fullmatch(r"[\w/.-]+", str(folder), re.ASCII)
        kept.append(f"{key}={folder}" if is_plain else f'{key}="{folder}"')
    return f"{command_line('train')} {shlex.join(sorted(kept, key=MULTIRUN.__contains__))}"


def _point_to_sweep() -> None:
    if folder := FolderNote.chosen.get("hydra.sweep.dir"):
        print(f"To compare the sweep's runs:\n  {command_line('evaluate')} run={shown(folder)}")


def _explain(error: Exception) -> str:
    text = str(error).strip()
    if unknown := re.match(r"Could not override '([^']+)'", text):
        return f"unknown key {unknown[1]}: --help lists the keys of the chosen groups"
    if isinstance(error, MissingConfigException) and error.options and error.missing_cfg_file:
        group, _, name = error.missing_cfg_file.rpartition("/")
        return f"{group} must be one of {', '.join(error.options)}, not {name!r}"
    if ambiguous := re.match(r"Ambiguous value for argument '(.+)'", text):
        return f"{ambiguous[1]} has several values: add -m to sweep over them"
    if override := getattr(error, "override", None):
        return f"cannot read {override!r}: write key=value, and quote unusual values as key='\"…\"'"
    return text.splitlines()[0] if text else repr(error.__cause__ or error)
