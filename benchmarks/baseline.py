"""Whole commands beside those of another release, and two trainings at once."""

import statistics
import tempfile
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple, TypeVar

from benchmarks.barriers import HESTON, heston_keys
from benchmarks.beyond_fourier import AMERICAN
from benchmarks.book_speed import COMMAND, LARGE, write_book
from benchmarks.runs import Process, Runs, measured
from benchmarks.training_speed import Rows
from tdgf_app.files import stored_json
from tests.support import ROOT

Case = TypeVar("Case")

ROUNDS = 3
LIBRARIES = {
    "train": "hydra, lightning",
    "calibrate": "torch, pandas, scipy.optimize, matplotlib.figure",
}
IMPORT = """
import sys
from tdgf_app.cli.imports import slow_imports_postponed
from tdgf_app.cli.memory import tune_memory
tune_memory()
with slow_imports_postponed():
    exec(f"import {sys.argv[1]}")
"""


class _Training(NamedTuple):
    seconds: float
    whole_seconds: float  # Of the command.
    folder: Path


def _run(checkout: Path, *arguments: object) -> Process:
    return measured("-c", COMMAND, checkout, *arguments)


def _training(runs: Runs, checkout: Path, *overrides: str) -> _Training:
    folder = Path(tempfile.mkdtemp(dir=runs.folder)) / "run"
    process = _run(checkout, "train", *overrides, f"hydra.run.dir={folder}")
    return _Training(stored_json(folder / "metrics.json")["train_seconds"], process.seconds, folder)


def _row(what: str, own: float, other: float, remark: str = "") -> tuple[str, str, str, str]:
    return what, f"{own:.1f} s against {other:.1f} s", remark, f"{own / other:.2f}"


def _medians(measure: Callable[[Case], float], *cases: Case) -> list[float]:
    """The cases take turns, so that a slow spell hits them all."""
    turns = [[measure(case) for case in cases] for _ in range(ROUNDS)]
    return [statistics.median(column) for column in zip(*turns, strict=True)]


def side_by_side(runs: Runs) -> Rows:
    def slowest(count: int) -> float:
        with ThreadPoolExecutor(count) as pool:
            return max(pool.map(lambda _: _training(runs, ROOT).seconds, range(count)))

    yield _row("Two default trainings at once, against one", *_medians(slowest, 2, 1))


def against_baseline(runs: Runs, baseline: str | None) -> Rows:
    if not baseline:
        return
    checkouts = ROOT, Path(baseline).parent
    barrier = ("option=down_barrier", *heston_keys(HESTON["down"]))
    trainings = {"The default training": (), "American puts": AMERICAN, "Heston barriers": barrier}
    for name, keys in trainings.items():
        times = _medians(lambda x, keys=keys: _training(runs, x, *keys).seconds, *checkouts)
        yield _row(name, *times)
    quick = _medians(lambda x: _training(runs, x, "experiment=quick").whole_seconds, *checkouts)
    yield _row("`tdgf train experiment=quick`", *quick)
    fit = (f"quotes={ROOT / 'examples' / 'bergomi_chain.csv'}", f"out={runs.folder / 'fit.json'}")
    fits = _medians(lambda x: _run(x, "calibrate", "model=rough_bergomi", *fit).seconds, *checkouts)
    yield _row("`tdgf calibrate`", *fits)
    imports = _medians(lambda x: measured("-c", IMPORT, x).seconds, *LIBRARIES.values())
    for name, seconds in zip(LIBRARIES, imports, strict=True):
        yield f"Importing the libraries of `tdgf {name}`", f"{seconds:.1f} s", "", ""
    yield _large_book(runs, checkouts)


def _large_book(runs: Runs, checkouts: Sequence[Path]) -> tuple[str, str, str, str]:
    book, peaks = write_book(runs.folder / "book.csv", LARGE), {}
    pricers = {checkout: _training(runs, checkout).folder for checkout in checkouts}

    def seconds(checkout: Path) -> float:
        files = f"run={pricers[checkout]}", f"quotes={book}", f"out={book.with_stem('priced')}"
        process = _run(checkout, "price", *files)
        peaks[checkout] = f"{process.megabytes:.0f} MB"
        return process.seconds

    times = _medians(seconds, *checkouts)
    return _row(f"`tdgf price`, {LARGE:,} rows", *times, " against ".join(peaks.values()))
