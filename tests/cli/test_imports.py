import resource
import subprocess
import sys

import pytest

from tdgf_app.cli.memory import on_a_roomy_stack
from tests.support import ROOT, TINY_VOLATILITY


def output_of(script, *arguments):
    command = [sys.executable, "-c", script, *arguments]
    result = subprocess.run(command, capture_output=True, text=True, cwd=ROOT)
    assert result.returncode == 0, result.stderr
    return result.stdout


TRAINING = """
import sys
from tdgf_app.cli.main import main

assert main() == 0
print([x for x in ("scipy.stats", "sympy", "torch._dynamo", "pandas") if x in sys.modules])
"""


def test_a_training_imports_no_slow_module_that_it_does_not_use(tmp_path):
    output = output_of(TRAINING, "train", *TINY_VOLATILITY, f"hydra.run.dir={tmp_path}")
    assert output.endswith("\n[]\n")


USE = """
import sys
from tdgf_app.cli.imports import slow_imports_postponed

with slow_imports_postponed():
    import lightning, torch
    import torch.distributed.tensor
    assert "sympy" not in sys.modules
    exec(sys.argv[1])
import scipy.signal
from torch._dynamo import utils
assert scipy.signal.convolve([1, 1], [1, 1]).tolist() == [1, 2, 1]
assert sys.modules["torch._dynamo.eval_frame"].torch._dynamo.utils is utils
assert sys.modules["torch._dynamo.convert_frame"].counters is utils.counters
assert torch.distributed.tensor.DTensor.from_local

class Doubled(lightning.LightningModule):
    def forward(self, x):
        return torch.compiler.disable(lambda: 2)() * x

from lightning.pytorch.utilities.compile import _maybe_unwrap_optimized
compiled = torch.compile(Doubled(), backend="eager")
print(compiled(torch.ones(())).item(), type(_maybe_unwrap_optimized(compiled)).__name__)
"""


@pytest.mark.parametrize("first_use", ["pass", "import torch._dynamo.utils", "torch._dynamo.reset"])
def test_a_postponed_module_is_whole_and_single_when_it_is_used(first_use):
    assert output_of(USE, first_use) == "2.0 Doubled\n"


def test_no_depth_of_calls_costs_a_page_fault_each():
    def faults(depth):
        if depth:
            return faults(depth - 1)
        before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
        for _ in range(2000):
            (lambda a=0, b=0, c=0, d=0, e=0, f=0, g=0, h=0: None)()
        return resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before

    assert on_a_roomy_stack(lambda: max(map(faults, range(400)))) < 1000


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
    assert output_of(COLLECTOR) == "False None\n"
