import subprocess
import sys

SCRIPT = """
import sys
from tdgf_app.cli.imports import slow_imports_postponed

with slow_imports_postponed():
    import lightning
    print("scipy.stats" in sys.modules)
    from scipy.signal import convolve
import scipy.signal
print(convolve([1, 1], [1, 1]), scipy.signal.convolve is convolve)
"""


def test_lightning_comes_without_most_of_scipy_which_is_still_there_when_it_is_used():
    result = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    assert result.stdout == "False\n[1 2 1] True\n", result.stderr


COLLECTOR = """
import gc, weakref
from tdgf_app.cli.memory import tune_memory

class Cycle:
    def __init__(self):
        self.own = self

tune_memory()
import pandas
gc.collect()
garbage = weakref.ref(Cycle())
gc.collect()
print(any(x is vars(pandas) for x in gc.get_objects()), garbage())
"""


def test_the_collector_passes_over_libraries_and_still_finds_later_garbage():
    result = subprocess.run([sys.executable, "-c", COLLECTOR], capture_output=True, text=True)
    assert result.stdout == "False None\n", result.stderr
