"""Errors in price and in implied volatility, and arbitrage, of European runs."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

import tdgf_app
from benchmarks.random_models import random_overrides
from benchmarks.runs import Runs
from tests.support import smile_errors

Rows = Iterator[tuple[str, str]]
BLIND = "reference.enabled=false"
SEEDS = ("seed=0", "seed=1", "seed=2")
HARD = ("model=rough_heston", "model.hurst=0.07", "model.vol_of_vol=0.5", "model.rho=-0.85")
SETS = {
    "`lifted_20_skew`": (),
    "Rough Heston, the same parameters": ("model=rough_heston",),
    "Heston (0.04, 1.5, 0.04, 0.6, +0.6)": (
        *("model=heston", "model.v0=0.04", "model.mean_reversion=1.5"),
        *("model.long_run_variance=0.04", "model.vol_of_vol=0.6", "model.rho=0.6"),
    ),
    "Rough Heston, H = 0.07, η = 0.5, ρ = -0.85": HARD,
    "`lifted_20_skew` at ρ = -0.995": ("model.rho=-0.995",),
}


def state_error(pricer: Any) -> float:
    """Options near the money, at 200 simulated states on each of five dates."""
    left = np.array([[0.9], [0.5], [0.25], [0.1], [0.02]])
    states = tdgf_app.simulate(pricer.model, 1 - left[:, 0], 200, seed=3).state
    spots = np.exp(0.15 * left**0.5 * np.random.default_rng(0).standard_normal((5, 200)))
    reference = tdgf_app.ReferencePricer(pricer.model, tolerance=1e-7)
    exact, found = (x.price(spots, 1, left, state=states) for x in (reference, pricer))
    return float(np.abs(found - exact).max())


def summary(pricers: Iterable[Any]) -> str:
    price, rms, largest, states = np.max([(*smile_errors(x), state_error(x)) for x in pricers], 0)
    return f"{price:.1e}; {rms:.2f} bp rms, {largest:.1f} at most; {states:.1e} at states"


def volatility(runs: Runs) -> Rows:
    for name, overrides in SETS.items():
        yield f"{name}, three seeds", summary(runs(*overrides, x, BLIND).pricer for x in SEEDS)


def recipes(runs: Runs) -> Rows:
    for recipe in ("experiment=quick", "trial=black_scholes"):
        yield f"`{recipe}`, three seeds", summary(runs(recipe, x, BLIND).pricer for x in SEEDS)


def arbitrage(runs: Runs) -> Rows:
    """On 2001 strikes from 0.2 to 3 forwards, at 400 maturities from a day on."""
    strikes, maturities = np.geomspace(0.2, 3, 2001), np.geomspace(1 / 365, 1, 400)
    for name, overrides in SETS.items():
        pricer = runs(*overrides, SEEDS[0], BLIND).pricer
        calls = np.array([pricer.price(1, strikes, maturity) for maturity in maturities])
        butterfly = 0.0
        for gap in 2 ** np.arange(9):
            low, middle, high = (slice(gap * x, len(strikes) - gap * (2 - x)) for x in range(3))
            share = (strikes[high] - strikes[middle]) / (strikes[high] - strikes[low])
            wings = share * calls[:, low] + (1 - share) * calls[:, high]
            butterfly = max(butterfly, (calls[:, middle] - wings).max())
        calendar = (np.maximum.accumulate(calls) - calls).max()
        yield f"Arbitrage: {name}", f"butterfly {butterfly:.0e}, calendar {calendar:.0e}"


def random_outcome(runs: Runs, seed: int) -> dict[str, Any]:
    """The reference only measures, so this is also what a run without one would give."""
    try:
        return runs(*random_overrides(seed), "logger=none").metrics
    except RuntimeError:
        return {}


def random_summary(outcomes: dict[int, dict[str, Any]]) -> Rows:
    yield "Random sets that stop with an error", str([x for x in outcomes if not outcomes[x]])
    for name, fell_back in (("stay in volatility", False), ("fall back to the price", True)):
        some = {
            x: found
            for x, found in outcomes.items()
            if found and bool(found["fallback"]) == fell_back
        }
        for key in ("max_error", "volatility_max_bp") if some else ():
            sizes = {seed: found[key] for seed, found in some.items() if found[key] is not None}
            spread = ", ".join(
                f"{x:.1e}" for x in np.quantile([*sizes.values()], [0.5, 0.9, 0.99, 1])
            )
            worst = max(sizes, key=sizes.__getitem__)
            yield (
                f"{len(some)} sets {name}: `{key}`",
                f"median, 90%, 99%, worst (set {worst}): {spread}",
            )


def random(runs: Runs) -> Rows:
    return random_summary({seed: random_outcome(runs, seed) for seed in range(200)})
