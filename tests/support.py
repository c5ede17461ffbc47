"""Reference data and small helpers that the tests share."""

import functools
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
from lightning import Callback

import tdgf_app
from tdgf_app.cli.main import main
from tdgf_app.engines.network.solution import Solution
from tdgf_app.engines.network.solver.solver import Solver
from tdgf_app.engines.reference import reference_engine
from tdgf_app.market.time_value import deviation_from
from tdgf_app.pricing.pricer import engine_of
from tdgf_app.pricing.sample_options import grid_request, spots_at
from tdgf_app.pricing.valuation import value
from tdgf_app.training.assemble import recipe_of
from tdgf_app.training.config import compose

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"
CASES = pd.read_csv(DATA / "cases.csv", index_col="case")
GRID = pd.read_csv(DATA / "grid.csv")
PUBLISHED = pd.read_csv(DATA / "published.csv")
EUROPEAN_FILES = [
    path for path in sorted(DATA.glob("format_[12]/*.pt")) if path.stem != "american"
] + [ROOT / "tdgf_app" / "families" / "heston.pt"]
HESTON_KEYS = ("v0", "mean_reversion", "long_run_variance", "vol_of_vol", "rho")
CRUDE = (
    "network.width=12",
    "network.layers=1",
    "time_grid.steps=5",
    "sampler.points=600",
    "sampler.cloud_size=640",
    "optimizer.first_step_stages=2",
    "self_check_paths=0",
)
UNCHECKED = ("reference.enabled=false", "self_check_paths=0")
ROUGHEST = ("time_grid.steps=4", "optimizer.stages=1", "network.width=5", "reference.enabled=false")
# For a barrier's or an American option's European companion.
CRUDE_TWIN = tuple(f"european.{x}" for x in (*CRUDE[:-1], "trial.moments=2"))
# So crude a run may or may not fall back from the volatility trial, unless its model is mild.
TINY = ("trial=black_scholes", *CRUDE)
TINY_VOLATILITY = ("model=heston", "model.rho=-0.5", "trial.fallback=false", *CRUDE)
_BARRIER = (
    "model=black_scholes",
    "european=quick",
    "sampler.cloud_size=640",
    "self_check_paths=100",
)
CRUDE_BARRIER = (
    "option=down_barrier",
    "model=black_scholes",
    *CRUDE_TWIN,
    *CRUDE[1:],
    "network.width=3",
    "optimizer.ridge=1e-8",
)
_SMALL = ("sampler.points=1800", "network.width=28", "time_grid.steps=32", "optimizer.stages=9")
SMALL_BARRIER = {
    side: (f"option={side}_barrier", *_BARRIER, *_SMALL, *rates)
    for side, rates in (("down", ["model.dividend_yield=0.08"]), ("up", ["model.rate=0.03"]))
}


needs_a_compiler = pytest.mark.skipif(not shutil.which("cc"), reason="it needs a C compiler")


def heston(*values, **more):
    return tdgf_app.Heston(**dict(zip(HESTON_KEYS, values, strict=True)), **more)


def case_model(name):
    row = CASES.loc[name]
    parameters = {key: row[key] for key in HESTON_KEYS}
    if row["model"] == "heston":
        return tdgf_app.Heston(**parameters)
    return tdgf_app.LiftedHeston(n=int(row["n"]), hurst=row["hurst"], **parameters)


def overrides_of(row, *more_keys):
    """The command line for a row of cases.csv or published.csv."""
    keys = [key for key in (*HESTON_KEYS, "hurst", *more_keys) if not np.isnan(row[key])]
    whole = [f"model.n={int(row['n'])}"] if row["model"] == "lifted_heston" else []
    return [f"model={row['model']}", *whole, *(f"model.{key}={row[key]}" for key in keys)]


def grid_error(pricer, name):
    rows = GRID[GRID["case"] == name]
    return np.abs(pricer.price(rows["moneyness"], 1, rows["maturity"]) - rows["call"]).max()


@functools.cache
def _exact_smiles(model):
    maturities = np.array([[0.01], [14 / 365], [0.1], [0.25], [0.5], [0.77], [1.0]])
    strikes = np.exp((np.linspace(-2.4, 1.6, 161) * maturities**0.5).clip(-2.5, 2.5))
    reference = tdgf_app.ReferencePricer(model, tolerance=1e-9)
    kinds = np.where(strikes < 1, "put", "call")
    prices = reference.price(1, strikes, maturities, kinds, rate=0, dividend_yield=0)
    return np.broadcast_to(maturities, strikes.shape), strikes, kinds, prices


def smile_errors(pricer):
    """The largest in price, then the root mean square and the largest in basis points.

    Those count options from two weeks on that are worth 2e-5 of the forward.
    """
    maturities, strikes, kinds, exact = _exact_smiles(pricer.model)
    found = pricer.price(1, strikes, maturities, kinds, rate=0, dividend_yield=0)
    counts = (exact > 2e-5) & (maturities >= 14 / 365)
    # A price on its bound has no volatility, and is counted with a tiny one.
    own, true = (
        deviation_from(-np.log(strikes[counts]), (prices / strikes)[counts].clip(1e-14))
        for prices in (found, exact)
    )
    points = 1e4 * (own - true) / maturities[counts] ** 0.5
    return np.abs((found - exact) / strikes).max(), np.mean(points**2) ** 0.5, np.abs(points).max()


def true_errors(pricer, tolerance=1e-9, paths=None):
    """Arguments of calls on a dense grid, true less own prices there, and how sure those are."""
    maturities = pricer.max_maturity * np.array([[0.02], [0.1], [0.3], [0.6], [1.0]])
    setting = engine_of(pricer).solution.setting
    spots = spots_at(setting, maturities[:, 0], np.linspace(-5, 5, 41))
    request = grid_request(setting, maturities[:, 0], spots)
    exact = value(reference_engine(pricer.model, setting.option, tolerance, paths=paths), request)
    prices, doubts = (x.numpy().reshape(spots.shape) for x in exact)
    return (spots, 1, maturities), prices - pricer.price(spots, 1, maturities), doubts


def published_errors(pricer, rows):
    """As shares of the strike."""
    arguments = (rows[key] for key in ("spot", "strike", "maturity", "kind"))
    prices = pricer.price(*arguments, rate=rows["rate"], dividend_yield=rows["dividend_yield"])
    return np.abs(prices - rows["price"]) / rows["strike"]


def published_sets(model, exercise="european"):
    rows = PUBLISHED[(PUBLISHED["model"] == model) & (PUBLISHED["exercise"] == exercise)]
    return [group for _, group in rows.groupby("source")]


def recipe(*overrides):
    return recipe_of(compose(overrides))


def solve(recipe):
    """Train without Lightning."""
    solver, steps = Solver(recipe), []
    descent = solver.plain_descent()
    for k in range(1, recipe.setting.grid.steps + 1):
        previous = steps[-1].snapshot if steps else None
        for block in range(len(recipe.blocks(k))):
            _, step = solver.run_block(k, block, previous, descent)
        steps.append(step)
    return Solution(recipe.setting, steps)


def train(folder, *overrides):
    return main(["train", *overrides, f"hydra.run.dir={folder}"])


def script(name, *arguments):
    return [sys.executable, str(ROOT / name), *map(str, arguments)]


def run_script(name, *arguments, **options):
    command = script(name, *arguments)
    return subprocess.run(command, capture_output=True, text=True, timeout=500, **options)


def sample_prices(run, kind="put"):
    pricer = run if hasattr(run, "price") else tdgf_app.load(run)
    maturities = pricer.max_maturity * np.array([[0.003], [0.1], [0.55], [1.0]])
    return pricer.price(np.linspace(0.7, 1.3, 7), 1, maturities, kind)


def barrier_prices(run):
    pricer = run if hasattr(run, "price") else tdgf_app.load(run)
    barrier = 0.9 if engine_of(pricer).option.side > 0 else 1.1
    kinds, knocks = ["call", "put", "call", "put", "no_touch"], ["in", "in", "out", "out", "out"]
    maturities = pricer.max_maturity * np.array([[0.1], [1.0]])
    return pricer.price(1, 1, maturities, kinds, barrier=barrier, knock=knocks, rebate=0.01)


def some_states(model, count):
    states = tdgf_app.simulate(model, [0.01], count, max_step=0.005).state
    return None if states is None else states[0]


def wait_for(condition, seconds=120):
    deadline = time.time() + seconds
    while not condition():
        assert time.time() < deadline
        time.sleep(0.02)


class RankRecorder(Callback):
    """Saves what each rank of a distributed run ends with. Spawned ranks import it from here."""

    def __init__(self, folder):
        self.folder = Path(folder)

    def on_train_end(self, trainer, module):
        metrics = {key: float(value) for key, value in trainer.callback_metrics.items()}
        content = {**module.steps[-1].pack(), "metrics": metrics}
        torch.save(content, self.folder / f"rank_{trainer.global_rank}.pt")


class FailingRank(Callback):
    def on_train_start(self, trainer, module):
        raise tdgf_app.InputError(f"step {module.k}\nis refused")
