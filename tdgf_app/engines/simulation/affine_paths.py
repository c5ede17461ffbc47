"""Abi Jaber's implicit scheme for lifts of Heston, in which each step's ∫V dt is inverse Gaussian.

Factors have shape (n, paths).
"""

import numpy as np

from tdgf_app.models.affine import AffineModel

NO_CURVE = "a lift with a forward_variance curve has a reference only for European options"


def _decay_mean(decay: np.ndarray) -> np.ndarray:
    """The mean of exp(-x) for x from 0 to `decay`."""
    return -np.expm1(-(safe := np.maximum(decay, 1e-300))) / safe


def expected(model: AffineModel, length: float, factors: np.ndarray) -> tuple[np.ndarray, float]:
    """∫V dt without mean reversion's pull on V, and its response to a steady push."""
    weights, speeds = model.factors
    decay = np.maximum(speeds * length, 1e-6)
    response = float(weights @ ((1 - _decay_mean(decay)) / decay)) * length
    carried = (weights * _decay_mean(decay)) @ factors
    level = model.mean_reversion * model.long_run_variance
    return np.maximum(length * (model.v0 + carried + level * response), 1e-14), response


def advance(
    model: AffineModel, step: float, factors: np.ndarray, generator: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Moves the factors in place. Returns what the log-forward gains, and its variance."""
    reversion, vol_of_vol = model.mean_reversion, max(model.vol_of_vol, 1e-6)
    free, response = expected(model, step, factors)
    mean, speeds = free / (1 + reversion * response), model.factors.speeds
    total = generator.wald(mean, (free / (vol_of_vol * response)) ** 2).clip(min=0)
    shock = ((1 + reversion * response) * total - free) / (vol_of_vol * response)
    push = reversion * (model.long_run_variance * step - total) + vol_of_vol * shock
    factors *= np.exp(-speeds * step)[:, None]
    factors += _decay_mean(speeds * step)[:, None] * push
    own = np.sqrt((1 - model.rho**2) * total) * generator.standard_normal(len(total))
    return model.rho * shock + own - total / 2, total
