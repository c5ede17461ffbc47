"""Dynamics of Heston and its lifts.

The mean of the factors follows a linear equation. In its eigenbasis, the "modes" w, the variance
is V = v0 + mix·w with dw = -rates·w dt + mix·(λ(θ - v0) dt + η √V dB), and all is in closed form.
"""

import functools
from collections.abc import Sequence
from typing import Protocol

import numpy as np
import torch
from torch import Tensor

from tdgf_app.models.curve_shapes import LAGS, moment_rule, varied
from tdgf_app.models.decay_integrals import fractional_decay_integrals, weighted_decay_integrals
from tdgf_app.models.dynamics import (
    WHOLE_EXPONENTS,
    Dynamics,
    Motion,
    Step,
    VarianceForecast,
    apply,
    as_double,
    stacked,
)
from tdgf_app.models.kernels import Kernel
from tdgf_app.models.maturities import for_maturities

CLOUD_HORIZONS = 32
CLOUD_STEPS = 24
CURVE_TIMES = 24
SMALLEST_VOL_OF_VOL = 1e-4  # Keeps the typical loading positive.

Levels = tuple[Tensor, Tensor] | None  # In the place of v0: over a step, and at its end.


class AffineParameters(Protocol):
    """What it reads of an `AffineModel`."""

    @property
    def v0(self) -> float: ...

    @property
    def mean_reversion(self) -> float: ...

    @property
    def long_run_variance(self) -> float: ...

    @property
    def vol_of_vol(self) -> float: ...

    @property
    def rho(self) -> float: ...

    @property
    def factors(self) -> Kernel: ...


class AffineDynamics(Dynamics):
    """One `AffineModel`, or several of one size: then states have shape (models, paths, n)."""

    heeds_exponents = True

    def __init__(self, models: Sequence[AffineParameters]) -> None:
        self.v0 = stacked([model.v0 for model in models])
        self.mean_reversion = stacked([model.mean_reversion for model in models])
        self.long_run_variance = stacked([model.long_run_variance for model in models])
        self.vol_of_vol = stacked([model.vol_of_vol for model in models])
        self.rho = stacked([model.rho for model in models])
        self.weights = stacked([model.factors.weights for model in models])
        self.speeds = stacked([model.factors.speeds for model in models])

        # The matrix is diag(γ) + λ√c√cᵀ. Speeds span twelve decades, so decompose its square root:
        # eigh would lose the slow modes.
        root = self.weights.sqrt()
        coupling = (self.mean_reversion.sqrt()[..., None] * root)[..., None, :]
        square_root = torch.cat([torch.diag_embed(self.speeds.sqrt()), coupling], dim=-2)
        _, singular_values, basis = torch.linalg.svd(square_root, full_matrices=False)
        self.rates = singular_values**2
        self.mix = (basis * root[..., None, :]).sum(-1)
        self.to_modes = basis * root[..., None, :]
        self.to_factors = basis / root[..., None, :]
        self.pull = self.mean_reversion * (self.long_run_variance - self.v0)

    def forecast(self, tau: Tensor, state: Tensor, count: int) -> VarianceForecast:
        terms = functools.partial(self._terms, count=count)
        found = terms(tau) if self.v0.ndim else for_maturities(terms, tau)
        start, slope, responses, response_rate = found
        moments = tau[..., None] * (start + apply(slope, state))
        variance = (self.v0 + apply(self.weights[..., None, :], state)[..., 0]).clamp(min=0)
        scale = self.vol_of_vol.clamp(min=SMALLEST_VOL_OF_VOL)
        return VarianceForecast(
            moments=moments,
            loadings=(self.vol_of_vol[..., None] * responses)[..., None, :],
            curve_start=variance,
            variance=variance,
            rho=self.rho[..., None],
            typical_loading=scale * responses[..., 0],
            typical_loading_rate=scale * response_rate,
            parameters=state.new_zeros(0),
        )

    def varied_forecast(
        self, tau: Tensor, state: Tensor, count: int, generator: np.random.Generator
    ) -> VarianceForecast:
        """For a flat curve, with v0 equal to the long-run variance."""
        multiples = varied(state.new_ones(*state.shape[:-1], len(LAGS)), generator)
        return self.multiplied(tau, state, count, self.v0, multiples)

    def multiplied(
        self, tau: Tensor, state: Tensor, count: int, level: Tensor, multiples: Tensor
    ) -> VarianceForecast:
        """With the curve that the factors make of a flat `level`, times `multiples` at the lags.

        A product stays positive however the multiples fall, which a sum would not.
        """
        shifts = apply(self.mean_response(tau * as_double(LAGS)), state)
        curve = multiples * (level[..., None] + shifts)
        moments = tau * curve @ as_double(moment_rule(self.rule.exponents[:count]))
        variance = (level + (self.weights * state).sum(-1)).clamp(min=0) * multiples[..., 0]
        forecast = self.forecast(tau, state, count)
        return forecast._replace(moments=moments, curve_start=variance, variance=variance)

    def _terms(self, tau: Tensor, count: int) -> list[Tensor]:
        """What the maturity alone decides."""
        decay = self.rates * tau[..., None]
        exponents = self.rule.exponents[:count]
        # The last `count` are for each exponent plus one, which the mean reversion needs.
        if exponents == WHOLE_EXPONENTS[:count]:
            integrals = weighted_decay_integrals(decay, count + 1)
        else:
            integrals = fractional_decay_integrals(decay, (*exponents, *(p + 1 for p in exponents)))
        responses = (integrals * self.mix[..., None, :] ** 2).sum(-1) * tau[..., None]
        growth = self.v0[..., None] + self.pull[..., None] * responses[..., -count:]
        slope = (integrals[..., :count, :] * self.mix[..., None, :]) @ self.to_modes
        response_rate = (self.mix**2 * torch.exp(-decay)).sum(-1)
        start = growth / (tau.new_tensor(exponents) + 1)
        return [start, slope, responses[..., :count], response_rate]

    def motion(self, state: Tensor) -> Motion:
        weights, speeds = self.weights.to(state.device), self.speeds.to(state.device)
        pull = float(self.pull) - float(self.mean_reversion) * (state @ weights)
        loadings = torch.full_like(state, float(self.vol_of_vol))
        variance_loading = float(self.vol_of_vol * self.weights.sum())
        return Motion(pull[:, None] - speeds * state, loadings, variance_loading)

    def reaches(self, state: Tensor, horizon: float) -> Tensor:
        """Noise can drain the variance at any time. The curve that is left must not be negative."""
        variance = self.v0 + state @ self.weights
        drained = state - (variance / self.weights.sum())[:, None]
        times = horizon * torch.linspace(0, 1, CURVE_TIMES + 1, dtype=torch.float64)[1:] ** 3
        decay = self.rates * times[:, None]
        response = times * (weighted_decay_integrals(decay, 1)[:, 0] * self.mix**2).sum(1)
        curve = self.v0 + self.pull * response + drained @ self.mean_response(times).T
        return (curve > -1e-12).all(1)

    def mean_response(self, lags: Tensor) -> Tensor:
        """(..., lags, n): what each factor adds to the variance expected so many years ahead."""
        decays = torch.exp(-self.rates[..., None, :] * lags[:, None])
        return (decays * self.mix[..., None, :]) @ self.to_modes

    def advance(
        self, state: np.ndarray, step: float, generator: np.random.Generator, levels: Levels = None
    ) -> Step:
        modes = as_double(state) @ self.to_modes.T
        modes, total, kick = self._move(
            modes, as_double(step), self.pull, self.vol_of_vol, generator, levels
        )
        if self.vol_of_vol > SMALLEST_VOL_OF_VOL:
            martingale = (kick / self.vol_of_vol).numpy()
        else:
            martingale = total.sqrt().numpy() * generator.standard_normal(len(state))
        return Step((modes @ self.to_factors).numpy(), total.numpy(), martingale)

    def cloud(self, size: int, horizon: float, generator: np.random.Generator) -> Tensor:
        groups = len(self.v0) if self.v0.ndim else CLOUD_HORIZONS
        shape = (groups, max(size // groups, 1))
        level = torch.maximum(self.v0, self.long_run_variance).clamp(min=1e-4)
        spread = as_double(np.exp(0.5 * generator.standard_normal(shape)))
        pull = self.mean_reversion * (self.long_run_variance * spread - self.v0)
        vol_of_vol = self.vol_of_vol * spread.clamp(min=1).sqrt()

        # Scatter the starts too: without vol-of-vol or mean reversion, paths would not part.
        start = level * as_double(np.exp(0.7 * generator.standard_normal(shape)))
        start = torch.where(as_double(generator.random(shape)) < 0.5, self.v0, start)
        direction = self.mix * weighted_decay_integrals(self.rates * horizon, 1)[..., 0, :]
        modes = direction * ((start - self.v0) / (direction * self.mix).sum(-1))[..., None]

        # Each group has its own age. Its steps shrink, so that fast modes are excited at the end.
        ranks = (generator.permutation(groups) + 0.5) / groups
        ages = as_double(1.5 * horizon * ranks**2)[:, None]
        grading = self.rule.cloud_grading
        for share in -np.diff(np.linspace(1, 0, CLOUD_STEPS + 1) ** grading):
            modes = self._move(modes, ages * share, pull, vol_of_vol, generator)[0]
        states = apply(self.to_factors.mT, modes)
        return states if self.v0.ndim else states.flatten(0, 1)

    def _move(
        self,
        modes: Tensor,
        step: Tensor,
        pull: Tensor,
        vol_of_vol: Tensor,
        generator: np.random.Generator,
        levels: Levels = None,
    ) -> tuple[Tensor, Tensor, Tensor]:
        """New modes, ∫V dt and η∫√V dB.

        The new variance is gamma distributed around its exact mean. Unlike a truncated Euler step,
        that keeps it positive without bias, and it cannot stick at zero.
        """
        decay = self.rates * step[..., None]
        keep = torch.exp(-decay)
        average, ramp = weighted_decay_integrals(decay, 2).unbind(-2)
        response = (self.mix**2 * average).sum(-1)
        ending, averaged = apply(
            torch.stack([self.mix * keep, self.mix * average], dim=-2), modes
        ).unbind(-1)
        mean_level, last_level = levels or (self.v0, self.v0)
        drifted = last_level + ending + pull * step * response
        total = step * (mean_level + averaged + pull * step * (self.mix**2 * ramp).sum(-1))
        mean = drifted.clamp(min=1e-14)
        noise = ((vol_of_vol * response) ** 2 * total).clamp(min=0) + (1e-9 * mean) ** 2
        variance = as_double(generator.gamma((mean**2 / noise).numpy(), (noise / mean).numpy()))
        kick = (variance - drifted) / response
        modes = (modes * keep).addcmul_(self.mix * average, (pull * step + kick)[..., None])
        realised = total + kick * step * (self.mix**2 * ramp).sum(-1)
        return modes, realised.clamp(min=0), kick
