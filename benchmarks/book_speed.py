"""How long `tdgf price` takes, as whole commands."""

import statistics
from pathlib import Path

import numpy as np
import pandas as pd
import torch

from benchmarks.bare import bare_products
from benchmarks.runs import Process, Runs, measured, medians
from benchmarks.training_speed import Rows

SMALL, LARGE, ROUNDS = 100_000, 1_000_000, 3
COMMAND = """
import sys
sys.path[0] = sys.argv.pop(1)
from tdgf_app.cli.main import main
sys.exit(main())
"""


def write_book(path: Path, size: int) -> Path:
    """Each row has a maturity of its own."""
    generator = np.random.default_rng(0)
    columns = {
        "trade": np.arange(size),
        "spot": generator.uniform(90, 110, size).round(2),
        "strike": generator.uniform(80, 120, size).round(2),
        "maturity": generator.uniform(0.02, 1, size).round(6),
        "kind": generator.choice(["C", "P"], size),
    }
    table = pd.DataFrame(columns)
    (table.to_csv if path.suffix == ".csv" else table.to_parquet)(path, index=False)
    return path


def _priced(run: Path, book: Path, checkout: Path = Path()) -> Process:
    files = (f"run={run}", f"quotes={book}", f"out={book.with_stem('priced')}")
    return measured("-c", COMMAND, checkout, "price", *files)


def books(runs: Runs, baseline: str | None) -> Rows:
    run, book = runs(), write_book(runs.folder / "book.csv", SMALL)
    rivals = [(run.folder, book, Path())]
    if baseline:  # With its own default run.
        measured(baseline, f"hydra.run.dir={runs.folder / 'baseline'}")
        rivals.append((runs.folder / "baseline", book, Path(baseline).parent))
    turns = [[_priced(*rival).seconds for rival in rivals] for _ in range(ROUNDS)]
    own, *others = map(statistics.median, zip(*turns, strict=True))
    (bare,) = medians([bare_products(run.pricer, SMALL, torch.float64)], ROUNDS)
    ratios = [f"{own / x:.2f} × the baseline's {x:.1f} s" for x in others]
    ratios.append(f"{own / bare:.0f} × one pass of products")
    yield f"`tdgf price`, {SMALL:,} rows", f"{own:.1f} s", "", "; ".join(ratios)
    for size, suffix in ((LARGE, "csv"), (LARGE, "parquet"), (1, "csv")):
        process = _priced(run.folder, write_book(book.with_suffix(f".{suffix}"), size))
        what = f"{size:,} rows of {suffix} ({process.megabytes:.0f} MB)"
        yield what, f"{process.seconds:.1f} s", "", f"{process.seconds / own:.1f} × the first"
    load = "import sys, tdgf_app; tdgf_app.load(sys.argv[1]).price(1, 1, 1)"
    commands = [lambda: measured("-c", load, run.folder), lambda: measured("-c", "import torch")]
    first, least = medians(commands, ROUNDS)
    yield "Start, load and price", f"{first:.1f} s", "", f"{first / least:.2f} × importing torch"
