"""The `tdgf` command. Nothing here imports torch."""

import importlib
import io
import os
import sys
import traceback
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from tdgf_app.cli.imports import slow_imports_postponed
from tdgf_app.cli.memory import on_a_roomy_stack, tune_memory
from tdgf_app.errors import InputError, TdgfError, TdgfWarning

COMMANDS = {
    "train": "train a pricer, or a sweep of them",
    "evaluate": "measure a run against the reference pricer, or compare the runs of a sweep",
    "price": "price a quote file, with Greeks and implied volatilities",
    "calibrate": "fit a model to an option chain",
    "risk": "report a book's value, Greeks, scenarios and exposure",
    "export": "write a European pricer as an ONNX graph, for systems without torch",
    "reproduce": "redo the paper's figures and tables, with all four recipes",
}
FAILED, REFUSED, INTERRUPTED = 1, 2, 130
FULL_ERROR = "HYDRA_FULL_ERROR"


def usage() -> str:
    lines = [f"  {name:<10} {purpose}" for name, purpose in COMMANDS.items()]
    return "\n".join(
        ["usage: tdgf COMMAND key=value ...", "", *lines, "", "tdgf COMMAND --help lists its keys."]
    )


def command_line(command: str) -> str:
    """How to type `command`, in the style in which the program was started."""
    script = os.path.join(os.path.dirname(sys.argv[0]), f"{command}.py")
    in_checkout = os.path.basename(sys.argv[0]) in ("train.py", "evaluate.py")
    return f"python {script}" if in_checkout and os.path.exists(script) else f"tdgf {command}"


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit code."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # Users' text may not fit the locale.
    command, *rest = (sys.argv[1:] if arguments is None else arguments) or ["--help"]
    if command in ("-h", "--help", "help"):
        print(usage())
        return 0
    try:
        if command not in COMMANDS:
            raise InputError(f"unknown command {command!r}: choose from {', '.join(COMMANDS)}")
        tune_memory()
        with plain_warnings(), slow_imports_postponed():
            module = importlib.import_module(f"tdgf_app.cli.{command}")
            return int(on_a_roomy_stack(lambda: module.main(rest)))
    except (TdgfError, OSError) as error:
        return _report(error)
    except KeyboardInterrupt:
        return INTERRUPTED
    except SystemExit as stop:
        if isinstance(stop.code, int):
            return stop.code
        raise


def _report(error: Exception) -> int:
    """Print an error in one line, and return the exit code for it."""
    if os.environ.get(FULL_ERROR) == "1":
        traceback.print_exception(error)
    print(f"error: {error}", file=sys.stderr)
    return REFUSED if isinstance(error, InputError) else FAILED


@contextmanager
def plain_warnings() -> Iterator[None]:
    shown: set[str] = set()

    def show_once(
        message: Warning | str, category: type[Warning], filename: str, line: int, *_: object
    ) -> None:
        # Python forgets what it has shown whenever a library touches the filters.
        if str(message) not in shown:
            shown.add(str(message))
            _show_warning(message, category, filename, line)

    with warnings.catch_warnings():
        warnings.showwarning = show_once  # type: ignore[assignment]
        yield


def _show_warning(
    message: Warning | str, category: type[Warning], filename: str, line: int
) -> None:
    if issubclass(category, TdgfWarning):
        print(f"warning: {message}", file=sys.stderr)
    else:
        print(warnings.formatwarning(message, category, filename, line), end="", file=sys.stderr)
