"""Dynamics of rough Bergomi."""

import math
from typing import Any

import numpy as np
from torch import Tensor

from tdgf_app.models.curve_shapes import EDGES, LAGS, RULE, moment_rule, varied_levels
from tdgf_app.models.dynamics import Dynamics, Outlook, Step, as_double
from tdgf_app.models.kernels import SHORTEST_LAG

LOOK_AHEAD = 1e-4  # As a share of the time to expiry.
CLOUD_AGES = 32
SMALLEST_VOL_OF_VOL = 1e-3  # Keeps the tail positive.


class BergomiDynamics(Dynamics):
    heeds_spacing = True

    def __init__(self, model: Any) -> None:
        self.model = model
        # The true V still fluctuates under the shortest lag. That leaves its mean alone, but lowers
        # the mean of √V, and with it the spot's covariance with the curve.
        unresolved = model.vol_of_vol**2 * SHORTEST_LAG ** (2 * model.hurst)
        self.rho = as_double(model.rho * math.exp(-unresolved / 8))
        self.lags, self.rule, self.edges = map(as_double, (LAGS, RULE, EDGES))
        hurst = model.hurst
        self.kernel = math.sqrt(2 * hurst) * self.lags ** (hurst - 0.5)
        # Of the fractional integral at the look-ahead and each lag beyond it, for τ = 1.
        past = LOOK_AHEAD * self.lags
        later = (self.lags[:, None] + past) ** (hurst - 0.5)
        self.covariance = 2 * hurst * LOOK_AHEAD * later @ (self.rule * past ** (hurst - 0.5))

    def outlook(self, tau: Tensor, state: Tensor, count: int) -> Outlook:
        levels = self.model.curve.averages(state[..., 0], tau[..., None] * self.edges)
        return self._outlook(tau, state, count, levels)

    def varied_outlook(
        self, tau: Tensor, state: Tensor, count: int, generator: np.random.Generator
    ) -> Outlook:
        levels = varied_levels(self.model.curve, state[:, 0], tau, generator)
        return self._outlook(tau, state, count, levels)

    def _outlook(self, tau: Tensor, state: Tensor, count: int, levels: Tensor) -> Outlook:
        model, hurst, horizon = self.model, self.model.hurst, tau[..., None]
        rule = state.new_tensor(moment_rule(count, self.spacing))
        curve = levels * model.surprise(state, horizon * self.lags)
        # V swings far faster than the moments can tell, and a least-squares fit to such noisy
        # coefficients is biased. So take their expectations a moment ahead.
        variance = levels[..., 0] * model.surprise(state, horizon * LOOK_AHEAD)[..., 0]
        shocks = levels * model.surprise(state, horizon * (self.lags + LOOK_AHEAD)) * self.kernel
        size = model.vol_of_vol**2 * horizon ** (2 * hurst)
        tilt = (size * (self.covariance / 2 - LOOK_AHEAD ** (2 * hurst) / 8)).exp()
        share = (shocks * tilt) @ self.rule / (shocks @ self.rule)  # E[√V · loading], relatively.
        loadings = model.vol_of_vol * horizon ** (hurst + 0.5) * (shocks @ rule)
        level = model.curve.mean(1.0)
        typical = max(model.vol_of_vol, SMALLEST_VOL_OF_VOL) * math.sqrt(2 * hurst * level)
        tail = typical * tau ** (hurst + 0.5) / (hurst + 0.5)
        return Outlook(
            moments=horizon * (curve @ rule),
            loadings=loadings / variance[..., None].sqrt(),
            curve_start=variance,
            variance=variance,
            rho=model.rho * share.clamp(max=1),
            tail=tail,
            tail_rate=tail * (hurst + 0.5) / tau,
            parameters=state.new_zeros(0),
        )

    def cloud(self, size: int, horizon: float, generator: np.random.Generator) -> Tensor:
        groups, each = [], max(size // CLOUD_AGES, 1)
        for age in 1.2 * horizon * (np.arange(CLOUD_AGES) / (CLOUD_AGES - 1)) ** 2:
            factors = self._shocks(max(age, 1e-30), each, generator)[:, 1:]
            # Young states are all alike, so scatter their level.
            factors[:, 0] += (
                0.3 * generator.standard_normal(each) / max(self.model.factors.weights[0], 1e-3)
            )
            groups.append(np.column_stack([np.full(each, age), factors]))
        return as_double(np.concatenate(groups))

    def advance(self, state: np.ndarray, step: float, generator: np.random.Generator) -> Step:
        variance = self.model.spot_variance(as_double(state)).numpy()
        shocks = self._shocks(step, len(state), generator)
        factors = state[:, 1:] * np.exp(-self.model.factors.speeds * step) + shocks[:, 1:]
        moved = np.column_stack([state[:, 0] + step, factors])
        return Step(moved, variance * step, np.sqrt(variance) * shocks[:, 0])

    def _shocks(self, length: float, paths: int, generator: np.random.Generator) -> np.ndarray:
        """What B and then each factor gain over `length` years: exact, and jointly Gaussian."""
        speeds = np.append(0.0, self.model.factors.speeds)
        decay = np.maximum(np.add.outer(speeds, speeds) * length, 1e-300)
        covariance = length * (-np.expm1(-decay) / decay)
        # Their sizes span many decades, so decompose the correlations.
        sizes = np.sqrt(covariance.diagonal())
        values, vectors = np.linalg.eigh(covariance / np.outer(sizes, sizes))
        kept = values > 1e-13
        root = (vectors[:, kept] * np.sqrt(values[kept])).T * sizes
        return generator.standard_normal((paths, len(root))) @ root
