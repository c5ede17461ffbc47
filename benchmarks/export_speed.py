"""The exported pricer, in a new environment that has ONNX Runtime and no torch."""

import json
import subprocess
import sys
import warnings

import numpy as np
import torch

import tdgf_app
from benchmarks.bare import bare_products
from benchmarks.pricing_speed import MATURITY, STRIKES
from benchmarks.runs import Runs, measured, medians
from benchmarks.training_speed import Rows

POINTS = 100_000
RUNTIME = """
import importlib.util, os, timeit, numpy as np
os.environ["ORT_DISABLE_TELEMETRY"] = "1"
import onnxruntime
assert importlib.util.find_spec("torch") is None
session, inputs = onnxruntime.InferenceSession("pricer.onnx"), dict(np.load("inputs.npz"))
np.save("prices.npy", session.run(None, inputs))
repeats = 100 if len(inputs["spot"]) < 100 else 3
print(np.median(timeit.repeat(lambda: session.run(None, inputs), number=1, repeat=repeats)))
"""


def export(runs: Runs) -> Rows:
    run, folder = runs(), runs.folder
    measured("-m", "tdgf_app", "export", f"run={run.folder}", f"out={folder / 'pricer.onnx'}")
    subprocess.run([sys.executable, "-m", "venv", folder / "bare"], check=True)
    python = folder / "bare" / "bin" / "python"
    subprocess.run([python, "-m", "pip", "install", "--quiet", "onnxruntime"], check=True)
    paths = tdgf_app.simulate(run.pricer.model, [1 - MATURITY], POINTS, max_step=0.01)
    mixed = np.random.default_rng(0).uniform(0, 1, POINTS)
    cases = {
        "a smile": (1, STRIKES, MATURITY, np.zeros((len(STRIKES), run.pricer.model.state_size))),
        f"{POINTS:,} (spot, state)": (paths.spot[0], 1, MATURITY, paths.state[0]),
        "the same, each with its maturity": (paths.spot[0], 1, mixed, paths.state[0]),
    }
    for name, (*numbers, state) in cases.items():
        columns = np.array(np.broadcast_arrays(*numbers, 0.03, 0.01), float)
        keys = ("spot", "strike", "maturity", "rate", "dividend_yield")
        given = dict(zip(keys, columns, strict=True))
        np.savez(folder / "inputs.npz", **given, state=state)
        seconds = json.loads(subprocess.check_output([python, "-I", "-c", RUNTIME], cwd=folder))
        with warnings.catch_warnings(action="ignore"):  # Those rows are NaN in the graph.
            wanted = run.pricer.price(**given, kind=[["call"], ["put"]], state=state)
        errors = np.abs(np.load(folder / "prices.npy") - wanted) / given["strike"]
        (bare,) = medians([bare_products(run.pricer, len(state), torch.float64)], 9)
        found = f"{np.nanmax(errors):.0e} from Python, and {np.isnan(errors[0]).sum()} NaN"
        yield (
            f"ONNX Runtime, {name}",
            f"{1e3 * seconds:.1f} ms",
            found,
            f"{seconds / bare:.1f} × its products",
        )
