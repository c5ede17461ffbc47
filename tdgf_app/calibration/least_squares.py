"""Bounded least squares in the unit cube."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

Misfits = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]  # With their Jacobian.


class Fit(NamedTuple):
    shares: np.ndarray
    misfits: np.ndarray
    jacobian: np.ndarray
    cost: float
    converged: bool


def descend(misfits: Misfits, start: np.ndarray, outlier: float | None, tolerance: float) -> Fit:
    """From about the size `outlier` on, a misfit counts by its size and not by its square."""
    both = functools.lru_cache(1)(lambda shares: misfits(np.array(shares)))
    found = least_squares(
        lambda shares: both(tuple(shares))[0],
        start.clip(1e-6, 1 - 1e-6),
        lambda shares: both(tuple(shares))[1].copy(),  # SciPy scales it in place.
        (0, 1),
        loss=_soft_size if outlier else "linear",
        f_scale=outlier or 1,
        xtol=tolerance,
        ftol=tolerance,
        gtol=1e-12,
        max_nfev=100,
    )
    return Fit(found.x, found.fun, found.jac, found.cost, found.status > 0)


def _soft_size(squares: np.ndarray) -> np.ndarray:
    """SciPy's `soft_l1` without its curvature, with which steps overshoot far from the solution."""
    root = np.sqrt(1 + squares)
    return np.stack([2 * (root - 1), 1 / root, 0 * root])


def uncertainties(fit: Fit, least_noise: float) -> np.ndarray:
    """Each parameter's standard error, as a share of its range."""
    noise = max(float(np.sqrt(np.mean(fit.misfits**2))), least_noise)
    information = fit.jacobian.T @ fit.jacobian / noise**2
    return np.sqrt(np.linalg.inv(information + 1e-4 * np.eye(len(information))).diagonal())
