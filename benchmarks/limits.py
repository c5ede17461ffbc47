"""How soon `read_chain` is done with small files that stand for vast tables."""

import subprocess
import sys

from benchmarks.runs import Runs
from benchmarks.training_speed import Rows
from tests.market.vast_files import HARMLESS, HEADER, PAST_A_LIMIT, ROW

MORE_MEMORY = 500 * 2**20  # What the reader may take, beyond its imports.
READER = f"""
import resource, sys, time
import openpyxl, pyarrow.compute, pyarrow.parquet
from tdgf_app import InputError, read_chain
used = int(open("/proc/self/statm").read().split()[5]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_DATA, (used + {MORE_MEMORY},) * 2)
start = time.perf_counter()
try:
    outcome = f"read {{len(read_chain(sys.argv[1]).quotes)}} row"
except InputError as error:
    outcome = "refused" if "the limit is" in str(error) else str(error)
print(time.perf_counter() - start, outcome)
"""


def limits(runs: Runs) -> Rows:
    """Each in a process of its own, under a cap on its memory. It needs Linux."""
    writers = {"One plain row": lambda path: path.write_text(f"{HEADER}\n{ROW}\n"), **HARMLESS}
    writers |= {name: write for name, (write, _) in PAST_A_LIMIT.items()}
    path, plain = runs.folder / "vast", None
    for name, write in writers.items():
        write(path)
        printed = subprocess.check_output([sys.executable, "-c", READER, path], text=True)
        seconds, outcome = printed.strip().split(maxsplit=1)
        plain = plain or float(seconds)
        yield (
            f"{name}: {outcome}",
            f"{float(seconds):.2f} s",
            "",
            f"{float(seconds) / plain:.1f} × the first",
        )
