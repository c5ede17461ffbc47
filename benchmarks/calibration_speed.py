"""A parametric run, and its fits to surfaces from QuantLib's engine."""

import itertools
import time
import warnings

import numpy as np
import pandas as pd

import tdgf_app
from benchmarks.runs import Runs
from benchmarks.training_speed import Rows, row_of
from tdgf_app.models.parameter_ranges import ParameterSpace
from tests.peers import rough_heston_surface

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


def calibration(runs: Runs) -> Rows:
    run = runs(*PARAMETRIC)
    pricer, row = run.pricer, row_of("`experiment=parametric model=rough_heston`", run, 0, runs())
    yield *row[:2], f"50 unseen sets: {unseen_errors(pricer)}", row[3]
    shares = np.random.default_rng(1).uniform(0.05, 0.95, (10, len(pricer.ranges)))
    surfaces = [
        rough_heston_surface(x)
        for x in ParameterSpace(pricer.model, pricer.ranges).models_at(shares)
    ]

    def timed(surface: pd.DataFrame) -> tuple[float, float]:
        start = time.perf_counter()
        with warnings.catch_warnings(action="ignore", category=tdgf_app.TdgfWarning):
            model = tdgf_app.calibrate(pricer, surface).pricer.model
        return time.perf_counter() - start, repriced_error(model, surface)

    seconds, errors = np.array([timed(surface) for surface in surfaces]).T
    spread = f"median {np.median(errors):.1f} bp, worst {errors.max():.1f} bp"
    yield "Calibrate it to 55 quotes, 10 surfaces", f"{np.median(seconds):.2f} s", spread, ""
