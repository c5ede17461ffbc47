"""The `train` command: hands the command line to Hydra, and keeps its errors to one line."""

import argparse
import json
import os
import re
import shlex
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import ClassVar

import hydra
from hydra.experimental.callback import Callback
from omegaconf import DictConfig

from tdgf_app.cli import launcher
from tdgf_app.cli.job import SWEPT_KEYS, FailedJobError, PastHydra, run_job, shown
from tdgf_app.cli.main import FULL_ERROR, INTERRUPTED, command_line
from tdgf_app.errors import InputError, TdgfError
from tdgf_app.training import config as configs
from tdgf_app.training.fitted import with_fit
from tdgf_app.training.recipes import offer_to_hydra
from tdgf_app.training.run_folder import CONFIG

MULTIRUN = ("-m", "--multirun")


class FolderNote(Callback):
    """Learns which folder Hydra chose, protects a config stored there, and readies a sweep."""

    chosen: ClassVar[dict[str, Path]] = {}
    submitted_from: ClassVar[Path | None] = None

    def on_run_start(self, config: DictConfig, **_: object) -> None:
        self.chosen["hydra.run.dir"] = Path(config.hydra.run.dir).absolute()
        if _would_overwrite(config):
            config.hydra.output_subdir = None

    def on_multirun_start(self, config: DictConfig, **given: object) -> None:
        self.chosen["hydra.sweep.dir"] = Path(config.hydra.sweep.dir).absolute()
        if _would_overwrite(config):  # Each job is composed afresh, from these overrides.
            config.hydra.overrides.hydra.append("hydra.output_subdir=null")
        try:
            listed = (config.hydra.sweeper.get("params") or {}).items()
            swept = configs.swept([*(f"{x}={y}" for x, y in listed), *config.hydra.overrides.task])
            keys = json.dumps(list(configs.by_key(swept)))
            config.hydra.overrides.hydra.append(f"+{SWEPT_KEYS}={keys}")
            if launcher.uses_slurm(config):
                FolderNote.submitted_from = launcher.prepare(
                    config, str(given["config_name"]), swept
                )
        except Exception as error:
            raise PastHydra from error


def _would_overwrite(config: DictConfig) -> bool:
    """Hydra writes its files before the run can compare them. The run writes the same ones."""
    subdir = config.hydra.output_subdir
    return subdir is not None and Path(subdir).name == CONFIG.parent.name


def main(arguments: Sequence[str]) -> int:
    # Hydra accepts -m only first or last.
    arguments = sorted(arguments, key=lambda argument: argument not in MULTIRUN)
    offer_to_hydra()
    FolderNote.chosen.clear()
    FolderNote.submitted_from = None
    try:
        with _handed_to_hydra(configs.with_open_ranges(with_fit(arguments))), _help_as_text():
            hydra.main(str(configs.CONFIG_FOLDER), "train", version_base="1.3")(run_job)()
    except KeyboardInterrupt:
        if FolderNote.submitted_from and (jobs := launcher.cancel(FolderNote.submitted_from)):
            print(f"\nCancelled SLURM job {' '.join(jobs)}.", end="", file=sys.stderr)
        print(f"\nInterrupted. To resume:\n  {_resume_command(arguments)}", file=sys.stderr)
        return INTERRUPTED
    except FailedJobError as error:
        _point_to_sweep()
        raise TdgfError(f"not every job finished. The first to fail was {error}") from error
    except configs.CONFIG_ERRORS as error:
        if not (FolderNote.chosen or set(MULTIRUN) & set(arguments)):
            for override in configs.swept([x for x in arguments if "=" in x and x[0] != "-"]):
                raise InputError(
                    f"{override} has several values: add -m to sweep over them"
                ) from error
        raise configs.explained(error) from error
    except RuntimeError as error:
        if type(error).__module__.partition(".")[0] != "submitit":
            raise
        _point_to_sweep()
        raise TdgfError(f"the launcher failed: {' '.join(str(error).split())[:600]}") from error
    _point_to_sweep()
    return 0


@contextmanager
def _handed_to_hydra(arguments: Sequence[str]) -> Iterator[None]:
    argv, full_error = sys.argv, os.environ.get(FULL_ERROR, "0")
    sys.argv = [argv[0], *arguments]
    os.environ[FULL_ERROR] = "1"  # Makes Hydra raise, rather than print and exit.
    try:
        yield
    except PastHydra as carrier:
        error = carrier.__cause__
        assert error is not None
        raise error from error.__cause__
    finally:
        sys.argv, os.environ[FULL_ERROR] = argv, full_error


@contextmanager
def _help_as_text() -> Iterator[None]:
    """Hydra 1.3 gives argparse a lazy object as an option's help, which Python 3.14 refuses."""
    parser_class = argparse.ArgumentParser
    original: Callable[..., argparse.Action] = parser_class.add_argument

    def add_argument(*arguments: object, **options: object) -> argparse.Action:
        if not isinstance(options.get("help"), str | None):
            options["help"] = str(options["help"])
        return original(*arguments, **options)

    parser_class.add_argument = add_argument  # type: ignore[method-assign]
    try:
        yield
    finally:
        parser_class.add_argument = original  # type: ignore[method-assign]


def _resume_command(arguments: Sequence[str]) -> str:
    kept = [item for item in arguments if item.partition("=")[0] not in FolderNote.chosen]
    for key, folder in FolderNote.chosen.items():
        is_plain = re.fullmatch(r"[\w/.-]+", str(folder), re.ASCII)
        kept.append(f"{key}={folder}" if is_plain else f'{key}="{folder}"')
    return f"{command_line('train')} {shlex.join(sorted(kept, key=MULTIRUN.__contains__))}"


def _point_to_sweep() -> None:
    if folder := FolderNote.chosen.get("hydra.sweep.dir"):
        print(f"To compare the sweep's runs:\n  {command_line('evaluate')} run={shown(folder)}")
