"""How much of the default training is matrix products, and how busy it keeps the cores."""

import time
from collections import Counter
from collections.abc import Callable
from unittest import mock

import numpy as np
from threadpoolctl import threadpool_limits

import tdgf_app
from benchmarks.runs import Runs, medians
from benchmarks.training_speed import Rows
from tdgf_app.engines.network.layers.compiled_features import CompiledFeatures

SIZE = 1000


def _seconds_of_a_product(dtype: type) -> float:
    """Of one multiplication and addition, in a large product on one thread."""
    left, right = np.ones((2, SIZE, SIZE), dtype)
    with threadpool_limits(1, "blas"):
        return medians([lambda: left @ right], 5)[0] / SIZE**3


def _trained(*overrides: str) -> tuple[float, float]:
    """The seconds that pass, and those that the cores work."""
    start = np.array([time.perf_counter(), time.process_time()])
    quiet = ("self_check_paths=0", "logger=none", "+trainer.enable_progress_bar=false")
    tdgf_app.train("lifted_heston", overrides=[*quiet, *overrides])
    return time.perf_counter() - start[0], time.process_time() - start[1]


def arithmetic(runs: Runs) -> Rows:
    _trained("experiment=quick")  # For the imports.
    tally, each = Counter[object](), CompiledFeatures._each

    def counted(self: CompiledFeatures, work: Callable[..., int], *outs: object, **rest: object):
        start, name = time.perf_counter(), work.__name__
        each(self, work, *outs, **rest)
        tally["kernel"] += time.perf_counter() - start
        passes = {"forward": 1, "backward": 2}.get(name, 0)
        tally[np.float32] += passes * self.points * self.channels * len(self.weights)
        tally[np.float64] += (name == "add_gram") * self.points * self.size**2 / 2

    with mock.patch.object(CompiledFeatures, "_each", counted):
        alone, _ = _trained("trainer.threads=1")
    products = sum(tally[x] * _seconds_of_a_product(x) for x in (np.float32, np.float64))
    yield "The default training on one thread", f"{alone:.1f} s", "", ""
    for what, seconds in (("Its kernel", tally["kernel"]), ("Its products by NumPy", products)):
        yield what, f"{seconds:.1f} s", "", f"{seconds / alone:.2f} of it"
    passed, worked = _trained()
    yield "On all threads", f"{passed:.1f} s", "", f"{worked / passed:.2f} cores are busy"
