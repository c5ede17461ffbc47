"""Training as users start it, with its time and memory."""

import contextlib
import hashlib
import io
import json
import math
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import tdgf_app
from tdgf_app.cli.main import main
from tests.support import ROOT

Case = TypeVar("Case")

# A process's peak memory starts at its parent's, so a small one stands in between.
LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
status = subprocess.run(sys.argv[1:]).returncode
print(f"\\n{time.perf_counter() - start}", resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
sys.exit(status)
"""


class Process(NamedTuple):
    seconds: float
    megabytes: float
    output: str


def measured(*arguments: object) -> Process:
    """Run Python with these arguments in a process of its own."""
    command = [sys.executable, *map(str, arguments)]
    launch = [sys.executable, "-c", LAUNCHER, *command]
    process = subprocess.run(launch, cwd=ROOT, stdout=subprocess.PIPE, text=True, check=False)
    output, _, figures = process.stdout.rstrip().rpartition("\n")
    if process.returncode:
        raise RuntimeError(f"{' '.join(command)} failed:\n{output}")
    seconds, peak = map(float, figures.split())
    return Process(seconds, peak / (2**20 if sys.platform == "darwin" else 2**10), output)


def _here(arguments: Sequence[str]) -> Process:
    with contextlib.redirect_stdout(io.StringIO()) as output:
        if main(["train", *arguments]):
            raise RuntimeError(f"{' '.join(arguments)} failed:\n{output.getvalue()}")
    return Process(math.nan, math.nan, output.getvalue())


class Trained(NamedTuple):
    folder: Path
    pricer: Any
    metrics: dict[str, Any]
    process: Process

    @property
    def seconds(self) -> float:
        return float(self.metrics["train_seconds"])


@dataclass
class Runs:
    """Trains each command line once in a scratch folder."""

    folder: Path
    isolated: bool  # Timings need a process for each run. Errors are quicker to get without.

    def __post_init__(self) -> None:
        self.done: dict[tuple[str, ...], Trained] = {}

    def __call__(self, *overrides: str) -> Trained:
        if overrides not in self.done:
            folder = self.folder / hashlib.sha1(" ".join(overrides).encode()).hexdigest()[:10]
            arguments = (*overrides, f"hydra.run.dir={folder}")
            process = measured("train.py", *arguments) if self.isolated else _here(arguments)
            metrics = json.loads((folder / "metrics.json").read_text())
            self.done[overrides] = Trained(folder, tdgf_app.load(folder), metrics, process)
        return self.done[overrides]


def in_turns(measure: Callable[[Case], float], cases: Sequence[Case], rounds: int) -> list[float]:
    """Each case's median. They take turns, so that a slow spell hits them all."""
    turns = [[measure(case) for case in cases] for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*turns, strict=True)]


def medians(functions: Sequence[Callable[[], object]], rounds: int) -> list[float]:
    """Seconds for each function."""

    def seconds(function: Callable[[], object]) -> float:
        start = time.perf_counter()
        function()
        return time.perf_counter() - start

    return in_turns(seconds, functions, rounds)


def payback(training: float, own: float, peer: float) -> str:
    """From the seconds to train, and those for one task by the network and by its peer."""
    count = f"after {training / (peer - own):,.0f} of them" if peer > own else "never"
    return f"{peer / own:,.1f} × the network; training pays {count}"
