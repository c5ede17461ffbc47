"""The COS method with the paper's fixed settings. They are too crude for errors near 1e-6."""

import numpy as np
import torch
from torch import Tensor

from tdgf_app.engines.base import Estimate
from tdgf_app.engines.fourier.engine import CosEngine
from tdgf_app.models import Heston
from tdgf_app.models.affine import AffineModel

TERMS = 512
RICCATI_STEPS = 500


class PaperCosEngine(CosEngine):
    """For reports only: it has no derivatives. Its uncertainty is its gap to the adaptive sum."""

    has_derivatives = False

    def objection(self) -> str:
        return "the paper's COS method takes no forward_variance curve" if self.model.curve else ""

    def estimate(self, tau: Tensor, y: Tensor, state: Tensor) -> Estimate:
        calls = torch.empty_like(y)
        for maturity in tau.unique().tolist():
            rows = tau == maturity
            found = paper_cos_calls(self.model, maturity, y[rows].numpy(), state[rows].numpy())
            calls[rows] = torch.as_tensor(found)
        adaptive = super().estimate(tau, y, state)
        gap = (calls - adaptive.calls).abs()
        return Estimate(calls.masked_fill(~gap.isfinite(), torch.nan), gap + adaptive.uncertainty)


def paper_cos_calls(model: AffineModel, tau: float, y: np.ndarray, state: np.ndarray) -> np.ndarray:
    """Undiscounted calls of strike 1, from puts, with log returns in the range ±10 τ^¼.

    Around the strike, that range would miss the paper's own lowest spot at short maturities.
    """
    extent = 10 * tau**0.25
    frequency = np.arange(TERMS) * np.pi / (2 * extent)
    lowest = y[:, None] - extent
    length = np.clip(-lowest, 0, 2 * extent)  # Of the part on which the put pays.
    angle = frequency * length
    wave = np.exp(length) * (np.cos(angle) + frequency * np.sin(angle))
    payoff = length * np.sinc(angle / np.pi) - np.exp(lowest) * (wave - 1) / (1 + frequency**2)
    payoff[:, 0] /= 2
    solve = _heston if isinstance(model, Heston) and model.vol_of_vol > 0 else _implicit_explicit
    with np.errstate(all="ignore"):  # An unstable explicit part surfaces as NaN.
        constant, slopes = solve(model, tau, 1j * frequency)
        exponent = constant + state @ slopes + 1j * frequency * extent
        return (np.exp(exponent).real * payoff).sum(1) / extent + np.expm1(y)


def _heston(model: AffineModel, tau: float, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    damping = model.mean_reversion - model.rho * model.vol_of_vol * u + 1e-14
    root = np.sqrt(damping**2 - model.vol_of_vol**2 * (u * u - u))
    ratio, decay = (damping - root) / (damping + root), np.exp(-root * tau)
    slope = (damping - root) * (1 - decay) / (1 - ratio * decay) / model.vol_of_vol**2
    integral = (damping - root) * tau - 2 * np.log((1 - ratio * decay) / (1 - ratio))
    level = model.mean_reversion * model.long_run_variance / model.vol_of_vol**2
    return level * integral + model.v0 * slope, slope[None]


def _implicit_explicit(
    model: AffineModel, tau: float, u: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Euler steps that are implicit in each factor's decay, and explicit in the rest."""
    weights, speeds = model.factors
    step, level = tau / RICCATI_STEPS, model.mean_reversion * model.long_run_variance
    linear = model.rho * model.vol_of_vol * u - model.mean_reversion
    factors, constant = np.zeros((len(weights), len(u)), complex), np.zeros_like(u)
    for _ in range(RICCATI_STEPS):
        psi = weights @ factors
        forcing = (u * u - u) / 2 + psi * (linear + model.vol_of_vol**2 / 2 * psi)
        constant += step * (model.v0 * forcing + level * psi)
        factors = (factors + step * forcing) / (1 + step * speeds[:, None])
    return constant, weights[:, None] * factors
