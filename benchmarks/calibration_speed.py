"""Calibration by the network, and by the same optimiser on QuantLib's engine."""

import itertools
import time
import warnings

import numpy as np
import pandas as pd
import torch

import tdgf_app
from benchmarks.runs import Runs
from benchmarks.training_speed import Rows, row_of
from tdgf_app.market.calibration.calibrate import volatilities_of
from tdgf_app.market.calibration.least_squares import best_fit
from tdgf_app.models.parameter_ranges import models_at
from tdgf_app.pricing.request import broadcast
from tests.peers import quantlib_price, rough_heston_engine, rough_heston_surface

PARAMETRIC = ("experiment=parametric", "model=rough_heston")


def repriced_error(model: object, surface: pd.DataFrame) -> float:
    """In basis points, over all the quotes, whether or not the fit used them."""
    reference = tdgf_app.ReferencePricer(model, tolerance=1e-8)
    found = reference.implied_volatility(surface["spot"], surface["strike"], surface["maturity"])
    return 1e4 * float(np.sqrt(np.mean((found - surface["implied_volatility"].to_numpy()) ** 2)))


def unseen_errors(pricer: object) -> str:
    """The largest error of each of 50 sets: their median and the worst. Then the corners'."""
    generator, errors = np.random.default_rng(2027), []
    arguments = (np.linspace(0.6, 1.5, 37), 1, [[0.02], [0.1], [0.25], [0.5], [1.0]])
    for _ in range(50):
        other = pricer.with_parameters(
            **{k: generator.uniform(*x) for k, x in pricer.ranges.items()}
        )
        exact = tdgf_app.ReferencePricer(other.model, tolerance=3e-7).price(*arguments)
        errors.append(np.abs(other.price(*arguments) - exact).max())
    corners = corner_error(pricer)
    return f"median {np.median(errors):.1e}, worst {max(errors):.1e}; corners {corners:.1e}"


def corner_error(pricer: object) -> float:
    """The largest at any corner of the ranges."""
    arguments, errors = (np.linspace(0.6, 1.5, 19), 1, [[0.1], [1.0]]), []
    for corner in itertools.product(*pricer.ranges.values()):
        other = pricer.with_parameters(**dict(zip(pricer.ranges, corner, strict=True)))
        exact = tdgf_app.ReferencePricer(other.model, tolerance=1e-6).price(*arguments)
        errors.append(np.abs(other.price(*arguments) - exact).max())
    return max(errors)


def fit_by_quantlib(pricer: object, surface: pd.DataFrame) -> object:
    numbers = {key: surface[key] for key in ("spot", "strike", "maturity")}
    request, _ = broadcast(pricer.model, "call", None, **numbers)
    contracts = list(
        zip(surface["strike"], (365 * surface["maturity"]).round().astype(int), strict=True)
    )

    def misfits(shares: np.ndarray) -> np.ndarray:
        engines = (
            rough_heston_engine(x, 100) for x in models_at(pricer.model, pricer.ranges, shares)
        )
        prices = [[quantlib_price(engine, *each) for each in contracts] for engine in engines]
        calls = torch.tensor(prices, dtype=torch.float64) / request.strike
        return volatilities_of(calls, request) - surface["implied_volatility"].to_numpy()

    fit = best_fit(misfits, len(pricer.ranges), 3)
    return models_at(pricer.model, pricer.ranges, fit.shares[None])[0]


def calibration(runs: Runs) -> Rows:
    run = runs(*PARAMETRIC)
    pricer, row = run.pricer, row_of("`experiment=parametric model=rough_heston`", run, 0, runs())
    yield *row[:2], f"50 unseen sets: {unseen_errors(pricer)}", row[3]
    shares = np.random.default_rng(1).uniform(0.05, 0.95, (10, len(pricer.ranges)))
    surfaces = [rough_heston_surface(x) for x in models_at(pricer.model, pricer.ranges, shares)]

    def by_network(surface: pd.DataFrame) -> object:
        with warnings.catch_warnings(action="ignore", category=tdgf_app.TdgfWarning):
            return tdgf_app.calibrate(pricer, surface).pricer.model

    def timed(fit: object, surface: pd.DataFrame) -> tuple[float, float]:
        start = time.perf_counter()
        model = fit(surface)
        return time.perf_counter() - start, repriced_error(model, surface)

    own = np.array([timed(by_network, surface) for surface in surfaces])
    peer = np.array([timed(lambda x: fit_by_quantlib(pricer, x), x) for x in surfaces[:2]])
    ratio = f"{peer[:, 0].sum() / own[:2, 0].sum():.0f} × faster than QuantLib, on the same two"
    for name, found, note in (
        ("QuantLib, 2 surfaces", peer, ""),
        ("network, 10 surfaces", own, ratio),
    ):
        errors = f"median {np.median(found[:, 1]):.1f} bp, worst {found[:, 1].max():.1f} bp"
        yield f"Calibrate 55 quotes: {name}", f"{np.median(found[:, 0]):.2f} s", errors, note
