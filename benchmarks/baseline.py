"""Whole commands beside those of another release, and two trainings at once."""

import statistics
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benchmarks.barriers import HESTON, heston_keys
from benchmarks.beyond_fourier import AMERICAN
from benchmarks.book_speed import COMMAND, LARGE, write_book
from benchmarks.runs import Process, Runs, measured
from benchmarks.training_speed import Rows
from tdgf_app.files import stored_json
from tests.support import ROOT

ROUNDS = 3
LIBRARIES = {
    "train": "hydra, lightning",
    "calibrate": "torch, pandas, scipy.optimize, matplotlib.figure",
}
IMPORT = """
import sys
from tdgf_app.cli.imports import scipy_signal_postponed
from tdgf_app.cli.memory import tune_memory
tune_memory()
with scipy_signal_postponed():
    exec(f"import {sys.argv[1]}")
"""


def _run(checkout: Path, *arguments: object) -> Process:
    return measured("-c", COMMAND, checkout, *arguments)


def _training(runs: Runs, checkout: Path, *overrides: str) -> tuple[float, float, Path]:
    """The seconds of the training and of the whole command, and the folder."""
    folder = Path(tempfile.mkdtemp(dir=runs.folder)) / "run"
    process = _run(checkout, "train", *overrides, f"hydra.run.dir={folder}")
    return stored_json(folder / "metrics.json")["train_seconds"], process.seconds, folder


def _row(what: str, own: float, other: float, remark: str = "") -> tuple[str, str, str, str]:
    return what, f"{own:.1f} s against {other:.1f} s", remark, f"{own / other:.2f}"


def _medians(turns: list[list[float]]) -> list[float]:
    return [statistics.median(column) for column in zip(*turns, strict=True)]


def side_by_side(runs: Runs) -> Rows:
    alone = _training(runs, ROOT)[0]
    with ThreadPoolExecutor(2) as pool:
        both = max(pool.map(lambda _: _training(runs, ROOT)[0], range(2)))
    yield _row("Two default trainings at once, against one", both, alone)


def against_baseline(runs: Runs, baseline: str | None) -> Rows:
    """The two take turns, so that a slow spell hits both."""
    if not baseline:
        return
    checkouts = ROOT, Path(baseline).parent
    defaults = [[_training(runs, x) for x in checkouts] for _ in range(ROUNDS)]
    yield _row("The default training", *_medians([[x[0] for x in turn] for turn in defaults]))
    quick = [[_training(runs, x, "experiment=quick")[1] for x in checkouts] for _ in range(ROUNDS)]
    yield _row("`tdgf train experiment=quick`", *_medians(quick))
    barrier = ("option=down_barrier", *heston_keys(HESTON["down"]))
    for name, overrides in (("American puts", AMERICAN), ("Heston barriers", barrier)):
        yield _row(name, *(_training(runs, x, *overrides)[0] for x in checkouts))
    keys = (f"quotes={ROOT / 'examples' / 'bergomi_chain.csv'}", f"out={runs.folder / 'fit.json'}")
    fits = [
        [_run(x, "calibrate", "model=rough_bergomi", *keys).seconds for x in checkouts]
        for _ in range(ROUNDS)
    ]
    yield _row("`tdgf calibrate`", *_medians(fits))
    for name, modules in LIBRARIES.items():
        seconds = statistics.median(measured("-c", IMPORT, modules).seconds for _ in range(ROUNDS))
        yield f"Importing the libraries of `tdgf {name}`", f"{seconds:.1f} s", "", ""
    book = write_book(runs.folder / "book.csv", LARGE)
    own, other = (
        _run(x, "price", f"run={run}", f"quotes={book}", f"out={book.with_stem('priced')}")
        for x, (_, _, run) in zip(checkouts, defaults[0], strict=True)
    )
    memory = f"{own.megabytes:.0f} MB against {other.megabytes:.0f} MB"
    yield _row(f"`tdgf price`, {LARGE:,} rows", own.seconds, other.seconds, memory)
