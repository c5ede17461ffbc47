"""Characteristic functions of affine models, solved to a tolerance and tabulated in frequency."""

from dataclasses import dataclass

import numpy as np
import torch
from numpy.polynomial import chebyshev
from torch import Tensor

from tdgf_app.engines.fourier.riccati import refinements
from tdgf_app.models.affine import AffineModel

PROBES = 2.0 ** np.arange(0, 27, 0.5)
MOST_REFINEMENTS = 9
RELATIVE_TIME_BUMP = 1e-3


@dataclass(frozen=True)
class Table:
    """The exponents of one maturity, and what each of its states needs of them.

    The exponents are smooth in asinh(2ω). So a few dozen Riccati solutions serve any number of
    COS terms.
    """

    # Chebyshev coefficients: (1 or 3 maturities, real and imaginary part, 1 + n, degree + 1).
    # Products with them run in torch, whose threads and NumPy's would slow each other fivefold.
    series: Tensor
    reach: float  # The largest asinh(2ω) in the table.
    cutoff: np.ndarray  # The highest frequency that matters to each state; NaN if there is none.
    variance: np.ndarray  # Roughly the variance of the log-price from each state.

    def exponents(self, frequency: Tensor, state: Tensor | None = None) -> Tensor:
        """The coefficients of (1, U₁, …, Uₙ), or their sums for a `state` of shape (1, 1 + n)."""
        position = 2 * np.arcsinh(2 * frequency.numpy()) / self.reach - 1
        basis = torch.as_tensor(chebyshev.chebvander(position, self.series.shape[-1] - 1).T)
        series = self.series if state is None else state @ self.series
        return (series @ basis).mul_(frequency**2 + 0.25)


def tabulate(
    model: AffineModel,
    tau: np.ndarray,
    states: list[np.ndarray],
    tolerance: float,
    differentiable: bool,
) -> list[Table]:
    """A table for each maturity. `states[i]` has a leading column of ones.

    A differentiable table reaches far enough for the density, and holds two more maturities for
    differences in time.
    """
    frequency = np.broadcast_to(np.append(0.0, PROBES), (len(tau), len(PROBES) + 1))
    probes = next(refinements(model, tau, frequency, tau)).real
    sizes = [state @ probe for state, probe in zip(states, probes, strict=True)]
    threshold = np.log(tolerance * (np.ones_like(PROBES) if differentiable else PROBES) / 4)
    cutoffs = [_first_below(size[:, 1:], threshold) for size in sizes]
    reach = np.arcsinh(2 * np.array([np.nanmax(cutoff, initial=8.0) for cutoff in cutoffs]))

    degree = int(reach.max() * (1 - np.log10(tolerance)) * 0.55) + 8
    position = chebyshev.chebpts1(degree + 1)
    frequency = np.sinh(reach[:, None] * (position + 1) / 2) / 2
    bumps = 1 + RELATIVE_TIME_BUMP * np.array([0, -1, 1] if differentiable else [0])
    # No bump sees a knot at the maturity: theta is the slope as the maturity shortens.
    bumped, horizon = np.outer(bumps, tau).ravel(), np.tile(tau, len(bumps))
    solutions = refinements(model, bumped, np.tile(frequency, (len(bumps), 1)), horizon)
    samples = [state[_extremes(size[:, 0])] for state, size in zip(states, sizes, strict=True)]
    exponents = next(solutions)
    for _ in range(MOST_REFINEMENTS):
        coarse, exponents = exponents, next(solutions)
        errors = np.array(
            [
                _price_change(sample, frequency[i], coarse[i], exponents[i])
                for i, sample in enumerate(samples)
            ]
        )
        # The extrapolated rule is of order above 2, so the finer value is off by under a quarter.
        converged = errors / 4 < tolerance
        if converged.all():
            break

    scaled = exponents.reshape(len(bumps), len(tau), -1, degree + 1)
    scaled = scaled / (frequency[:, None] ** 2 + 0.25)
    parts = torch.as_tensor(np.stack([scaled.real, scaled.imag], axis=2))
    series = parts @ torch.as_tensor(chebyshev.chebvander(position, degree)).inverse().T
    return [
        Table(series[:, i], reach[i], np.where(converged[i], cutoffs[i], np.nan), -8 * size[:, 0])
        for i, size in enumerate(sizes)
    ]


def _first_below(sizes: np.ndarray, threshold: np.ndarray) -> np.ndarray:
    below = sizes < threshold
    first = below.argmax(1)
    # A modulus above 1 is no characteristic function: the model cannot reach such a state.
    possible = ~((sizes > 1e-9) & (np.arange(len(PROBES)) < first[:, None])).any(1)
    return np.where(below.any(1) & possible, PROBES[first], np.nan)


def _extremes(values: np.ndarray) -> np.ndarray:
    """Indices that span the range of `values`."""
    return np.argsort(values)[np.unique(np.linspace(0, len(values) - 1, 16).astype(int))]


def _price_change(
    states: np.ndarray, frequency: np.ndarray, coarse: np.ndarray, fine: np.ndarray
) -> float:
    """A bound on how far prices near the money differ between two solutions."""
    before, after = (states @ exponents for exponents in (coarse, fine))
    change = np.exp(np.minimum(after.real, 0)) * np.minimum(np.abs(after - before), 2)
    return float(np.trapezoid(change / (frequency**2 + 0.25), frequency).max() / np.pi)
