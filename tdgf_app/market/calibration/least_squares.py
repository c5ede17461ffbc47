"""Bounded least squares in the unit cube, from several starts."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

CANDIDATES_PER_START = 8
DIFFERENCE = 1e-5

Misfits = Callable[[np.ndarray], np.ndarray]  # From (sets, parameters) to (sets, quotes).


class Fit(NamedTuple):
    shares: np.ndarray
    misfits: np.ndarray
    jacobian: np.ndarray
    converged: bool


def best_fit(misfits: Misfits, size: int, starts: int) -> Fit:
    """The starts are the best of some random candidates, which are the same in every call."""

    def jacobian(shares: np.ndarray) -> np.ndarray:
        # One call for all parameters, stepping inwards.
        steps = np.where(shares < 0.5, DIFFERENCE, -DIFFERENCE)
        found = misfits(np.vstack([shares, shares + np.diag(steps)]))
        return (found[1:] - found[0]).T / steps

    candidates = np.random.default_rng(0).uniform(0.05, 0.95, (CANDIDATES_PER_START * starts, size))
    order = np.square(misfits(candidates)).sum(1).argsort()
    tolerances = {"xtol": 1e-4, "ftol": 1e-4, "gtol": 1e-12, "max_nfev": 100}
    results = [
        least_squares(lambda x: misfits(x[None])[0], start, jacobian, (0, 1), **tolerances)
        for start in candidates[order[:starts]]
    ]
    best = min(results, key=lambda result: result.cost)
    return Fit(best.x, best.fun, best.jac, best.status > 0)


def uncertainties(fit: Fit, least_noise: float) -> np.ndarray:
    """Each parameter's standard error, as a share of its range."""
    noise = max(float(np.sqrt(np.mean(fit.misfits**2))), least_noise)
    information = fit.jacobian.T @ fit.jacobian / noise**2
    return np.sqrt(np.linalg.inv(information + 1e-4 * np.eye(len(information))).diagonal())
