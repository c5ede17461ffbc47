"""The characteristic function of the log-price in Heston and its lifts.

With u = ½ + iω, ψ = Σcᵢψᵢ and F = ½(u² - u) + (ρηu - λ)ψ + ½η²ψ², the equations are
ψᵢ' = -γᵢψᵢ + F, and log E[exp(uX)] = v0 ∫F + λθ ∫ψ + Σ cᵢUᵢψᵢ(τ). A forward variance
curve ξ puts ∫ξ(τ - s) (F + λψ)(s) ds in the place of the first two terms.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from tdgf_app.models.affine import AffineModel


def refinements(
    model: AffineModel, tau: np.ndarray, frequency: np.ndarray, horizon: np.ndarray, steps: int = 12
) -> Iterator[np.ndarray]:
    """Ever finer values of the log characteristic function's coefficients of (1, U₁, …, Uₙ).

    `tau` has shape (maturities,), `frequency` (maturities, frequencies), and each result
    (maturities, 1 + n, frequencies). One factor has a closed form, which is simply repeated.
    A curve is held constant past each maturity's `horizon`.
    """
    if model.state_size == 1:
        yield from itertools.repeat(_closed_form(model, tau[:, None], frequency))
    coarse = _trapezoid(model, tau, frequency, horizon, steps)
    while True:
        steps *= 2
        fine = _trapezoid(model, tau, frequency, horizon, steps)
        yield (4 * fine - coarse) / 3
        coarse = fine


def _coefficients(model: AffineModel, frequency: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """F's constant and linear coefficients."""
    linear = model.rho * model.vol_of_vol * (0.5 + 1j * frequency) - model.mean_reversion
    return -(frequency**2 + 0.25) / 2, linear


def _closed_form(model: AffineModel, tau: np.ndarray, frequency: np.ndarray) -> np.ndarray:
    """Heston's solution, arranged so that it never divides by the vol-of-vol."""
    weight, speed = (float(values[0]) for values in model.factors)
    constant, linear = _coefficients(model, frequency)
    constant, linear = weight * constant, weight * linear - speed
    quadratic = weight * model.vol_of_vol**2 / 2
    root = np.sqrt(linear**2 - 4 * quadratic * constant)
    flat = np.abs(root * tau) < 1e-8  # Neither vol-of-vol nor mean reversion has any effect.
    root = np.where(flat, 1.0, root)
    limit = 2 * constant / (root - linear)
    elapsed = -np.expm1(-root * tau) / root
    shift = quadratic * limit * elapsed
    tiny = np.abs(shift) < 1e-4
    log_ratio = np.where(
        tiny,
        1 - shift / 2 + shift**2 / 3 - shift**3 / 4,
        np.log1p(shift) / np.where(tiny, 1, shift),
    )
    psi = np.where(flat, constant * tau, constant * elapsed / (1 + shift))
    integral = np.where(flat, constant * tau**2 / 2, limit * (tau - elapsed * log_ratio))
    level = model.mean_reversion * model.long_run_variance + model.v0 * speed / weight
    return np.stack([model.v0 * psi / weight + level * integral, psi], axis=1)


def _curve_weights(
    model: AffineModel, tau: np.ndarray, horizon: np.ndarray, lengths: np.ndarray
) -> np.ndarray:
    """Those of F and of ψ at a step's two ends, as (2, steps, maturities, 2)."""
    halves = np.repeat(lengths / 2, 2, axis=-1)
    if (curve := model.curve) is None:
        return np.stack(
            [model.v0 * halves, model.mean_reversion * model.long_run_variance * halves]
        )
    # A jump counts up to s = τ - knot. Integrating a line exactly up to there keeps the order.
    starts = np.cumsum(lengths, axis=0) - lengths
    shares = ((tau[:, None] - curve.knots - starts) / lengths).clip(0, 1)
    jumps = curve.jumps * (curve.knots < horizon[:, None])
    ends = np.stack([shares * (2 - shares), shares**2], axis=-1)
    weights = halves * (curve.variances[0] + np.einsum("smke,mk->sme", ends, jumps))
    return np.stack([weights, model.mean_reversion * weights])


def _trapezoid(
    model: AffineModel, tau: np.ndarray, frequency: np.ndarray, horizon: np.ndarray, steps: int
) -> np.ndarray:
    """The exponential trapezoid rule, on a grid that is graded to resolve the initial layer."""
    weights, speeds = model.factors
    constant, linear = _coefficients(model, frequency)
    quadratic = model.vol_of_vol**2 / 2
    lengths = np.diff(np.linspace(0, 1, steps + 1) ** 3)[:, None, None] * tau[:, None]
    decay = lengths * speeds
    keep = np.exp(-decay)
    safe = np.maximum(decay, 1e-3)
    series = 1 / 2 - decay / 6 + decay**2 / 24 - decay**3 / 120
    ramp = np.where(decay < 1e-3, series, (np.expm1(-safe) + safe) / safe**2)
    # The weights of F at a step's two ends: (steps, maturities, n, 2).
    ends = lengths[..., None] * np.stack([1 - (1 + decay) * ramp, ramp], axis=-1)
    gains = np.einsum("smne,n->sme", ends, weights)
    readers = (keep * weights)[:, :, None, :]

    # The coefficients are real, so real products on interleaved parts do half the work.
    factors = np.zeros((len(tau), len(weights), 2 * frequency.shape[1]))
    forcing = np.zeros((len(tau), 2, frequency.shape[1]), complex)
    forcing[:, 1] = constant
    psi = np.zeros_like(linear)
    exponent = np.zeros_like(linear)
    of_forcing, of_psi = _curve_weights(model, tau, horizon, lengths)[..., None]
    for step in range(steps):
        forcing[:, 0] = forcing[:, 1]
        before, gain = psi, gains[step, :, 1:]
        known = (readers[step] @ factors).view(complex)[:, 0]
        known += gains[step, :, :1] * forcing[:, 0] + gain * constant
        damping = 1 - gain * linear
        psi = 2 * known / (damping + np.sqrt(damping**2 - 4 * quadratic * gain * known))
        forcing[:, 1] = constant + psi * (linear + quadratic * psi)
        factors *= keep[step, :, :, None]
        factors += ends[step] @ forcing.view(float)
        exponent += (of_forcing[step] * forcing).sum(1)
        exponent += of_psi[step, :, 0] * before + of_psi[step, :, 1] * psi
    return np.concatenate([exponent[:, None], weights[:, None] * factors.view(complex)], axis=1)
