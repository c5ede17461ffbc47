"""Diffusions: their errors, their training times, and their pricing beside simulation."""

import dataclasses
import functools
import sys
import time
import warnings

import numpy as np

import tdgf_app
from benchmarks.runs import Runs, measured, medians
from benchmarks.volatility_accuracy import Rows
from tdgf_app.pricing.pricer import engine_of
from tdgf_app.pricing.request import options_of
from tdgf_app.pricing.valuation import value
from tests import diffusions
from tests.diffusions import MATURITIES, delta_strikes, errors_bp, rms, volatilities
from tests.support import ROOT

sys.path.append(str(ROOT / "examples"))


def own(target: str) -> tuple[str, str]:
    return "model=diffusion", f"model._target_={target}"


HESTON, QUINTIC = own("tests.diffusions.MyHeston"), own("quintic.Quintic")
SIMULATED = {
    "Two-factor Bergomi": ("model=two_factor_bergomi",),
    "Path-dependent volatility": ("model=path_dependent",),
    "Quintic": QUINTIC,
    "Quintic, optimizer.stages=108": (*QUINTIC, "optimizer.stages=108"),
}
BASKETS = {
    "5 Heston assets": ("model=basket", "model.vol_of_vol=0.4"),
    "20 Black–Scholes assets": ("model=basket", "model.assets=20"),
}
RANGES = {
    "v0": (0.02, 0.09),
    "speed": (1, 4),
    "mean": (0.02, 0.09),
    "vol_of_vol": (0.2, 0.9),
    "rho": (-0.9, 0),
}
THREE_MATURITIES, REFERENCE_PATHS, STANDARD_ERRORS = MATURITIES[::2], 2**18, 3


def _reported(run: object) -> str:
    return f"it reports {run.metrics['self_check_rms_bp']:.2f}"


def diffusion_formulas(runs: Runs) -> Rows:
    for name, keys in (("Heston", HESTON), ("CEV", own("tests.diffusions.Cev"))):
        pricer = (run := runs(*keys)).pricer
        later = diffusions.visited_states(pricer.model, MATURITIES, 40)
        found = (rms(errors_bp(pricer, pricer.model.calls, *x)) for x in ((), later))
        yield name, "{:.3f} bp, and {:.3f} at simulated states; ".format(*found) + _reported(run)

    pricer = (run := runs("model=sabr")).pricer
    fine, coarse = (
        errors_bp(
            pricer, lambda *x, n=n: diffusions.sabr_calls(pricer.model, *x[:2], n), THREE_MATURITIES
        )
        for n in (100, 50)
    )
    doubt = f"half the grid moves the reference by {rms(fine - coarse):.2f}"
    yield "SABR", f"{rms(fine):.2f} bp; {doubt}; {_reported(run)}"

    family = runs(*HESTON, *(f"ranges.{key}={list(x)}" for key, x in RANGES.items())).pricer
    generator = np.random.default_rng(1)
    sets = [{key: generator.uniform(*ends) for key, ends in RANGES.items()} for _ in range(40)]
    errors = [rms(errors_bp(x, x.model.calls)) for x in (family.with_parameters(**x) for x in sets)]
    yield "Heston's family, 40 unseen sets", f"{rms(errors):.2f} bp, and {max(errors):.2f} at worst"


def _against_simulation(cases: dict[str, tuple[str, ...]], runs: Runs) -> Rows:
    maturity, references = THREE_MATURITIES[:, None], {}
    for name, keys in cases.items():
        pricer = (run := runs(*keys)).pricer
        if pricer.model not in references:
            strike = delta_strikes(pricer, maturity)
            references[pricer.model] = (
                strike,
                *_simulated(pricer.model, strike, maturity, REFERENCE_PATHS),
            )
        strike, exact, noise = references[pricer.model]
        errors = 1e4 * (volatilities(pricer.price(1, strike, maturity), strike, maturity) - exact)
        yield name, f"{rms(errors):.2f} bp, with {noise:.2f} of noise; {_reported(run)}"


def _simulated(model: object, strike: np.ndarray, maturity: np.ndarray, paths: int) -> tuple:
    """The volatilities, and their standard error in basis points, with some of the bias."""
    request = options_of(model, "call", None, spot=1.0, strike=strike, maturity=maturity)
    engine = engine_of(tdgf_app.ReferencePricer(model, paths=paths))
    calls, doubt = (x.numpy().reshape(strike.shape) for x in value(engine, request))
    exact, higher = (volatilities(x, strike, maturity) for x in (calls, calls + doubt))
    return exact, 1e4 * rms(higher - exact) / STANDARD_ERRORS


def diffusion_paths(runs: Runs) -> Rows:
    return _against_simulation(SIMULATED, runs)


def basket_paths(runs: Runs) -> Rows:
    return _against_simulation(BASKETS, runs)


def diffusion_training(runs: Runs, baseline: str | None) -> Rows:
    """Whole commands, with their checks. `baseline` is another release's train.py."""
    folder = f"hydra.run.dir={runs.folder / 'baseline'}"
    usual = measured(baseline or "train.py", folder).seconds
    yield f"The default run of {baseline or 'this release'}", f"{usual:.0f} s", "", ""
    cases = {"Heston": HESTON, "SABR": ("model=sabr",), **dict(list(SIMULATED.items())[:2])}
    cases |= {f"{x} assets": ("model=basket", f"model.assets={x}") for x in (2, 5, 10, 20, 50)}
    for name, keys in cases.items():
        run = runs(*keys)
        seconds, error = run.process.seconds, f"{run.metrics['self_check_rms_bp']:.2f} bp"
        time_and_memory = f"{seconds:.0f} s, {run.process.megabytes:.0f} MB"
        yield name, time_and_memory, error, f"{seconds / usual:.1f} × the default"


def diffusion_pricing(runs: Runs) -> Rows:
    """The simulation's time for one basis point follows from its noise, by the square-root law."""
    strike, maturity = np.linspace(0.8, 1.2, 21), np.array(182 / 365)
    sabr, basket = (runs(*x).pricer for x in (("model=sabr",), ("model=basket", "model.assets=5")))
    assets = dataclasses.replace(basket.model, volatilities=tuple(np.linspace(0.17, 0.3, 5)))
    peers = {
        "SABR": lambda: diffusions.sabr_calls(sabr.model, strike, maturity, 24),
        "5 assets": lambda: [diffusions.basket_call(assets, [1] * 5, x, 182) for x in strike],
    }
    for pricer, (name, peer) in zip((sabr, basket), peers.items(), strict=True):
        states = tdgf_app.simulate(pricer.model, [0.25], 10**4).state[0].repeat(100, axis=0)
        smile = functools.partial(pricer.price, 1, strike, maturity)
        with warnings.catch_warnings(action="ignore", category=tdgf_app.TdgfWarning):
            (own,) = medians([smile], 200)
            (bulk,) = medians([functools.partial(pricer.price, 1, 1, maturity, state=states)], 3)
        start = time.perf_counter()
        _, noise = _simulated(pricer.model, strike, maturity, 2**15)
        simulated, start = (time.perf_counter() - start) * noise**2, time.perf_counter()
        exact = volatilities(np.array(peer()), strike, maturity)
        quantlib = time.perf_counter() - start
        gap = 1e4 * rms(volatilities(smile(), strike, maturity) - exact)
        yield f"{name}: a smile of 21 strikes", f"{1e6 * own:.0f} µs", "", ""
        yield "By simulation, to 1 bp", f"{simulated:.1f} s", "", f"{simulated / own:,.0f} ×"
        yield "By QuantLib", f"{quantlib:.2g} s", f"{gap:.2f} bp apart", f"{quantlib / own:,.0f} ×"
        ratios = (1e6 * x / bulk for x in (simulated, quantlib / len(strike)))
        against = "simulation {:,.0f} ×, QuantLib {:,.0f} ×".format(*ratios)
        yield f"{name}: a million states", f"{bulk:.2f} s", "", against
