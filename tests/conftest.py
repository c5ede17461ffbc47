import hashlib
import os

import pytest
import torch
from filelock import FileLock
from hypothesis import settings

import tdgf_app
from tests.support import train

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # ONNX Runtime reports its use unless told not to.

if "PYTEST_XDIST_WORKER" in os.environ:
    # The workers already fill the cores.
    os.environ["OMP_NUM_THREADS"] = "1"
    torch.set_num_threads(1)


@pytest.fixture(scope="session")
def trained(tmp_path_factory):
    """From overrides to the folder of a finished run. Each is trained once for all workers."""
    shared = tmp_path_factory.getbasetemp()
    if "PYTEST_XDIST_WORKER" in os.environ:
        shared = shared.parent

    def folder_of(*overrides):
        folder = shared / ("run-" + hashlib.sha1(" ".join(overrides).encode()).hexdigest()[:10])
        with FileLock(f"{folder}.lock"):
            if not (folder / "metrics.json").exists():
                assert train(folder, *overrides) == 0
        return folder

    return folder_of


@pytest.fixture(scope="session")
def default_pricer(trained):
    return tdgf_app.load(trained())
