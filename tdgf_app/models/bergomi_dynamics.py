"""Dynamics of rough Bergomi."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol, Self

import numpy as np
import torch
from torch import Tensor

from tdgf_app.models.curve_shapes import EDGES, LAGS, RULE, moment_rule, varied
from tdgf_app.models.curves import Curve
from tdgf_app.models.dynamics import (
    Dynamics,
    ForecastRule,
    Step,
    VarianceForecast,
    apply,
    as_double,
    stacked,
)
from tdgf_app.models.kernels import SHORTEST_LAG, Kernel

CLOUD_AGES = 32
SMALLEST_VOL_OF_VOL = 1e-3  # Keeps the typical loading positive.
COMMON_LEVEL = 0.04  # Of the variance, in a typical loading. Pricer files depend on this value.


class Volterra(NamedTuple):
    """The fractional integral in the exponent of the variance, as a sum of factors."""

    hurst: Tensor
    vol_of_vol: Tensor
    weights: Tensor
    speeds: Tensor

    def surprise(self, state: Tensor, lags: Tensor) -> Tensor:
        """The variance expected `lags` (..., count) years ahead, over the curve's."""
        if not (state.requires_grad or state.any()):  # At inception there is none.
            return torch.ones_like(state[..., :1] + lags)
        decays = (-self.speeds[..., None, :] * lags[..., None]).exp()
        power = 2 * self.hurst[..., None]
        known = (state[..., :1] + lags) ** power - lags**power
        noise = apply(decays, state[..., 1:] * self.weights)
        return (noise - self.vol_of_vol[..., None] ** 2 / 2 * known).exp()


class BergomiParameters(Protocol):
    """What it reads of a `RoughBergomi`."""

    @property
    def v0(self) -> float: ...

    @property
    def hurst(self) -> float: ...

    @property
    def vol_of_vol(self) -> float: ...

    @property
    def rho(self) -> float: ...

    @property
    def factors(self) -> Kernel: ...

    @property
    def curve(self) -> Curve: ...


class BergomiDynamics(Dynamics):
    """One model, or several with flat curves: then states have shape (models, paths, 43)."""

    heeds_exponents = True

    def __init__(self, models: Sequence[BergomiParameters]) -> None:
        self.hurst = stacked([model.hurst for model in models])
        self.vol_of_vol = stacked([model.vol_of_vol for model in models])
        self.weights = stacked([model.factors.weights for model in models])
        self.speeds = stacked([model.factors.speeds for model in models])
        self.full_rho = stacked([model.rho for model in models])
        # The true V still fluctuates under the shortest lag. That leaves its mean alone, but lowers
        # the mean of √V, and with it the spot's covariance with the curve.
        unresolved = self.vol_of_vol**2 * SHORTEST_LAG ** (2 * self.hurst)
        self.rho = self.full_rho * (-unresolved / 8).exp()
        # The forward variance is the curve times the scale.
        self.curve = models[0].curve if len(models) == 1 else Curve(((1.0, 1.0),))
        self.scale = stacked([model.v0 / self.curve.variances[0] for model in models])
        self._look_ahead(self.rule.look_ahead)

    def with_rule(self, rule: ForecastRule) -> Self:
        changed = super().with_rule(rule)
        if rule.look_ahead != self.rule.look_ahead:
            changed._look_ahead(rule.look_ahead)
        return changed

    def _look_ahead(self, share: float) -> None:
        hurst, lags, self.ahead = self.hurst[..., None], as_double(LAGS), share
        self.kernel = (2 * hurst).sqrt() * lags ** (hurst - 0.5)
        # Of the fractional integral at the look-ahead and each lag beyond it, for τ = 1.
        later = (lags[:, None] + share * lags) ** (hurst[..., None] - 0.5)
        weighted = as_double(RULE) * (share * lags) ** (hurst - 0.5)
        self.covariance = 2 * hurst * share * apply(later, weighted)

    @property
    def _volterra(self) -> Volterra:
        return Volterra(self.hurst, self.vol_of_vol, self.weights, self.speeds)

    def forecast(self, tau: Tensor, state: Tensor, count: int) -> VarianceForecast:
        levels = self._levels(tau, state)
        forecast = self._forecast(tau, state, count, levels)
        if not len(self.curve.knots):
            return forecast
        # The rule blurs the curve's jumps, so it only says what the state makes of each moment.
        exponents = self.rule.exponents[:count]
        blurred = tau[..., None] * (levels @ state.new_tensor(moment_rule(exponents)))
        exact = self.curve.moments(state[..., 0], tau, exponents)
        return self.with_moments(forecast, forecast.moments * exact / blurred)

    def varied_forecast(
        self, tau: Tensor, state: Tensor, count: int, generator: np.random.Generator
    ) -> VarianceForecast:
        return self._forecast(tau, state, count, varied(self._levels(tau, state), generator))

    def with_moments(self, forecast: VarianceForecast, moments: Tensor) -> VarianceForecast:
        if self.rule.loading_level == "current":
            growth = (moments[..., 0] / forecast.moments[..., 0]).sqrt()
            loading, typical_loading_rate = (
                forecast.typical_loading * growth,
                forecast.typical_loading_rate * growth,
            )
            forecast = forecast._replace(
                typical_loading=loading, typical_loading_rate=typical_loading_rate
            )
        return super().with_moments(forecast, moments)

    def _levels(self, tau: Tensor, state: Tensor) -> Tensor:
        lags = tau[..., None] * state.new_tensor(EDGES)
        return self.scale[..., None] * self.curve.averages(state[..., 0], lags)

    def _forecast(self, tau: Tensor, state: Tensor, count: int, levels: Tensor) -> VarianceForecast:
        hurst, vol_of_vol, horizon = (x[..., None] for x in (self.hurst, self.vol_of_vol, tau))
        surprise, lags, weights = self._volterra.surprise, *map(state.new_tensor, (LAGS, RULE))
        to_moments = state.new_tensor(moment_rule(self.rule.exponents[:count]))
        moments = horizon * (levels * surprise(state, horizon * lags) @ to_moments)
        # V swings far faster than the moments can tell, and a least-squares fit to such noisy
        # coefficients is biased. So take their expectations a moment ahead.
        variance = levels[..., 0] * surprise(state, horizon * self.ahead)[..., 0]
        shocks = levels * surprise(state, horizon * (lags + self.ahead)) * self.kernel
        size = vol_of_vol**2 * horizon ** (2 * hurst)
        tilt = (size * (self.covariance / 2 - self.ahead ** (2 * hurst) / 8)).exp()
        share = (shocks * tilt) @ weights / (shocks @ weights)  # E[√V · loading], relatively.
        loadings = vol_of_vol * horizon ** (hurst + 0.5) * (shocks @ to_moments)
        level = COMMON_LEVEL if self.rule.loading_level == "common" else self.curve.mean(1.0)
        total = moments[..., 0] if self.rule.loading_level == "current" else level * tau
        typical = self.vol_of_vol.clamp(min=SMALLEST_VOL_OF_VOL) * (2 * self.hurst * total).sqrt()
        loading = typical * tau**self.hurst / (self.hurst + 0.5)
        return VarianceForecast(
            moments=moments,
            loadings=(loadings / variance[..., None].sqrt())[..., None, :],
            curve_start=variance,
            variance=variance,
            rho=(self.full_rho * share.clamp(max=1))[..., None],
            typical_loading=loading,
            typical_loading_rate=loading * (self.hurst + 0.5) / tau,
            parameters=state.new_zeros(0),
        )

    def cloud(self, size: int, horizon: float, generator: np.random.Generator) -> Tensor:
        if self.hurst.ndim:
            # A step's errors come from ages near its own maturity, so each scale gets its share.
            ages = horizon * np.exp(generator.uniform(-10, 0, len(self.hurst)))
            pairs, each = zip(self.speeds[:, 0].numpy(), ages, strict=True), size // len(ages)
            groups = np.stack([_shocks(speeds, age, each, generator) for speeds, age in pairs])
            groups[..., 0] = ages[:, None]
            return as_double(groups)
        parts, each = [], max(size // CLOUD_AGES, 1)
        for age in 1.2 * horizon * (np.arange(CLOUD_AGES) / (CLOUD_AGES - 1)) ** 2:
            factors = _shocks(self.speeds.numpy(), max(age, 1e-30), each, generator)[:, 1:]
            # Young states are all alike, so scatter their level.
            slowest = max(float(self.weights[0]), 1e-3)
            factors[:, 0] += 0.3 * generator.standard_normal(each) / slowest
            parts.append(np.column_stack([np.full(each, age), factors]))
        return as_double(np.concatenate(parts))

    def advance(self, state: np.ndarray, step: float, generator: np.random.Generator) -> Step:
        now, speeds = as_double(state), self.speeds.numpy()
        surprise = self._volterra.surprise(now, as_double([SHORTEST_LAG]))[:, 0]
        variance = (self.curve.at(now[:, 0]) * surprise).numpy()
        shocks = _shocks(speeds, step, len(state), generator)
        factors = state[:, 1:] * np.exp(-speeds * step) + shocks[:, 1:]
        moved = np.column_stack([state[:, 0] + step, factors])
        return Step(moved, variance * step, np.sqrt(variance) * shocks[:, 0])


def _shocks(
    speeds: np.ndarray, length: float, paths: int, generator: np.random.Generator
) -> np.ndarray:
    """What B and then each factor gain over `length` years: exact, and jointly Gaussian."""
    speeds = np.append(0.0, speeds)
    decay = np.maximum(np.add.outer(speeds, speeds) * length, 1e-300)
    covariance = length * (-np.expm1(-decay) / decay)
    # Their sizes span many decades, so decompose the correlations.
    sizes = np.sqrt(covariance.diagonal())
    values, vectors = np.linalg.eigh(covariance / np.outer(sizes, sizes))
    kept = values > 1e-13
    root = (vectors[:, kept] * np.sqrt(values[kept])).T * sizes
    return generator.standard_normal((paths, len(root))) @ root
