"""Whole commands beside those of another release, and two trainings at once."""

import tempfile
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from benchmarks.barriers import HESTON, heston_keys
from benchmarks.beyond_fourier import AMERICAN
from benchmarks.book_speed import COMMAND, LARGE, write_book
from benchmarks.runs import Process, Runs, in_turns, measured
from benchmarks.training_speed import Rows
from tdgf_app.files import stored_json
from tests.support import ROOT

ROUNDS, SHORT_ROUNDS = 3, 9  # The second is for commands of a few seconds, which vary more.


def _run(checkout: Path, *arguments: object) -> Process:
    return measured("-c", COMMAND, checkout, *arguments)


def _new_folder(runs: Runs) -> Path:
    return Path(tempfile.mkdtemp(dir=runs.folder)) / "run"


def _train_seconds(
    runs: Runs, checkout: Path, keys: Sequence[str] = (), kept: dict[Path, Path] | None = None
) -> float:
    """`kept` gets the run's folder."""
    folder = _new_folder(runs)
    _run(checkout, "train", *keys, f"hydra.run.dir={folder}")
    if kept is not None:
        kept[checkout] = folder
    return float(stored_json(folder / "metrics.json")["train_seconds"])


def _row(what: str, own: float, other: float, remark: str = "") -> tuple[str, str, str, str]:
    return what, f"{own:.1f} s against {other:.1f} s", remark, f"{own / other:.2f}"


def side_by_side(runs: Runs) -> Rows:
    def slowest(count: int) -> float:
        with ThreadPoolExecutor(count) as pool:
            return max(pool.map(lambda _: _train_seconds(runs, ROOT), range(count)))

    yield _row("Two default trainings at once, against one", *in_turns(slowest, (2, 1), ROUNDS))


def against_baseline(runs: Runs, baseline: str | None) -> Rows:
    if not baseline:
        return
    checkouts, pricers = (ROOT, Path(baseline).parent), dict[Path, Path]()
    default = partial(_train_seconds, runs, kept=pricers)
    yield _row("The default training", *in_turns(default, checkouts, SHORT_ROUNDS))
    barrier = ("option=down_barrier", *heston_keys(HESTON["down"]))
    for name, keys in {"American puts": AMERICAN, "Heston barriers": barrier}.items():
        yield _row(name, *in_turns(partial(_train_seconds, runs, keys=keys), checkouts, ROUNDS))

    def quick(checkout: Path) -> float:
        folder = f"hydra.run.dir={_new_folder(runs)}"
        return _run(checkout, "train", "experiment=quick", folder).seconds

    def calibrate(checkout: Path) -> float:
        files = f"quotes={ROOT / 'examples' / 'bergomi_chain.csv'}", f"out={runs.folder}/fit.json"
        return _run(checkout, "calibrate", "model=rough_bergomi", *files).seconds

    yield _row("`tdgf train experiment=quick`", *in_turns(quick, checkouts, SHORT_ROUNDS))
    yield _row("`tdgf calibrate`", *in_turns(calibrate, checkouts, SHORT_ROUNDS))
    yield _large_book(runs, pricers)


def _large_book(runs: Runs, pricers: Mapping[Path, Path]) -> tuple[str, str, str, str]:
    book, peaks = write_book(runs.folder / "book.csv", LARGE), dict.fromkeys(pricers, 0.0)

    def seconds(checkout: Path) -> float:
        files = f"run={pricers[checkout]}", f"quotes={book}", f"out={book.with_stem('priced')}"
        process = _run(checkout, "price", *files)
        peaks[checkout] = max(peaks[checkout], process.megabytes)
        return process.seconds

    times = in_turns(seconds, list(pricers), ROUNDS)
    memory = " against ".join(f"{peak:.0f} MB" for peak in peaks.values())
    return _row(f"`tdgf price`, {LARGE:,} rows", *times, memory)
