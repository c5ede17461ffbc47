"""The contract between a model and the solver."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import ClassVar, Literal, NamedTuple, Self

import numpy as np
import torch
from torch import Tensor

from tdgf_app.errors import InputError
from tdgf_app.models.curves import Curve

WHOLE_EXPONENTS = tuple(map(float, range(8)))


class VarianceForecast(NamedTuple):
    """The variance that is still to come, seen from some states. Leading dimensions broadcast.

    With ξ(s) the expected variance s years ahead, moment m is f_m = ∫₀^τ ξ(s) (1 - s/τ)^p ds,
    where p is exponent m of the rule. As time passes its drift is (p/τ) f_m - ξ(0) in every
    forward-variance model. The *drivers* are the independent Brownian motions B_j that move ξ.
    """

    moments: Tensor  # (..., count)
    loadings: Tensor  # (..., drivers, count): of the moments on √V dB_j
    curve_start: Tensor  # ξ(0)
    variance: Tensor  # V
    rho: Tensor  # (..., drivers): the spot's correlation with each
    typical_loading: Tensor  # Of f_0. It is positive, and its jet moves with the time alone.
    typical_loading_rate: Tensor  # Its derivative in τ.
    parameters: Tensor  # (..., count): further network inputs, constant in time

    def flatten(self) -> "VarianceForecast":
        """Broadcast the leading dimensions, and merge them into one."""
        shape = self.moments.shape[:-1]
        own_dimensions = {"moments": 1, "loadings": 2, "rho": 1, "parameters": 1}
        return VarianceForecast._make(
            value.expand(*shape, *[-1] * own_dimensions.get(name, 0)).flatten(0, len(shape) - 1)
            for name, value in zip(self._fields, self, strict=True)
        )

    def select(self, index: Tensor | slice) -> "VarianceForecast":
        return VarianceForecast._make(value[index] for value in self)


class ForecastRule(NamedTuple):
    """How a trial solution wants its forecasts."""

    exponents: tuple[float, ...] = WHOLE_EXPONENTS
    # A rough lognormal variance swings faster than the moments can tell, so its expectation this
    # share of the time to expiry ahead stands in. A longer one has more bias, and less noise.
    look_ahead: float = 1e-4
    # Where the typical loading grows with the level of the variance, it takes the model's own, one
    # that is the same for all models, or the current f_0.
    loading_level: Literal["own", "common", "current"] = "own"
    cloud_grading: int = 2  # The higher it is, the more the fastest factors of a cloud are excited.


class Motion(NamedTuple):
    """d(state) = drift dt + loadings √V dB."""

    drift: Tensor  # (points, state size)
    loadings: Tensor  # (points, state size)
    variance_loading: float  # Of V on √V dB.


class Step(NamedTuple):
    """One step of a simulation."""

    state: np.ndarray
    integrated_variance: np.ndarray  # ∫ V dt
    martingale: np.ndarray  # ∫ √V dB


class Dynamics(ABC):
    """The forward follows dF/F = √V (Σ ρ_j dB_j + √(1 - Σ ρ_j²) dW), and the B_j drive V."""

    rho: Tensor  # With several drivers, of the one combination that `advance` returns.
    curve: Curve  # If the model has one.
    rule = ForecastRule()
    heeds_exponents: ClassVar[bool] = False  # Whether `forecast` does.

    @abstractmethod
    def forecast(self, tau: Tensor, state: Tensor, count: int) -> VarianceForecast:
        """At most `count` moments, `tau` years before expiry. Differentiable in both arguments."""

    def varied_forecast(
        self, tau: Tensor, state: Tensor, count: int, generator: np.random.Generator
    ) -> VarianceForecast:
        """To train on, for one maturity. A model that takes a curve gives it other shapes too."""
        return self.forecast(tau, state, count)

    def cloud(self, size: int, horizon: float, generator: np.random.Generator) -> Tensor:
        """About `size` states, spread wider than those that the model visits up to `horizon`."""
        raise InputError(f"{type(self).__name__} has no cloud of states for this sampler")

    def advance(self, state: np.ndarray, step: float, generator: np.random.Generator) -> Step:
        """Move states of shape (paths, state size) forward by `step` years."""
        raise InputError(f"{type(self).__name__} has no single driver to simulate")

    def advance_with_forward(
        self, state: np.ndarray, step: float, generator: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The new states, what the logarithm of the forward has gained, and its variance."""
        state, total, martingale = self.advance(state, step, generator)
        rho = float(self.rho)
        independent = np.sqrt((1 - rho**2) * total) * generator.standard_normal(len(state))
        return state, rho * martingale + independent - total / 2, total

    def reaches(self, state: Tensor, horizon: float) -> Tensor:
        """Of states whose variance is not negative, those where it stays so up to `horizon`."""
        return torch.ones(len(state), dtype=torch.bool)

    def with_moments(self, forecast: VarianceForecast, moments: Tensor) -> VarianceForecast:
        """For pricing at the inception of another curve."""
        return forecast._replace(moments=moments)

    def with_rule(self, rule: ForecastRule) -> Self:
        changed = copy.copy(self)
        changed.rule = rule
        return changed

    def along(self, curve: Curve) -> Self:
        """With another forward variance curve."""
        changed = copy.copy(self)
        changed.curve = curve
        return changed

    def on(self, device: torch.device) -> Self:
        """The same dynamics, for forecasts on another device."""
        return self if device.type == "cpu" else self.mapped(lambda tensor: tensor.to(device))

    def mapped(self, function: Callable[[Tensor], Tensor]) -> Self:
        """A copy, with `function` applied to each of its tensors."""
        moved = copy.copy(self)
        for name, value in vars(self).items():
            if isinstance(value, Tensor):
                setattr(moved, name, function(value))
            elif isinstance(value, Dynamics):
                setattr(moved, name, value.mapped(function))
        return moved

    def motion(self, state: Tensor) -> Motion:
        """Only the paper's recipes need this, and they need the model to be affine."""
        raise InputError("the paper's energies need an affine model: use energy=implicit")


def as_double(values: object) -> Tensor:
    return torch.as_tensor(np.asarray(values, dtype=np.float64))


def stacked(values: Sequence[object]) -> Tensor:
    """One model's value as it is, and those of several as (models, 1, ...)."""
    return as_double(values[0]) if len(values) == 1 else as_double(values)[:, None]


def apply(matrix: Tensor, vectors: Tensor) -> Tensor:
    """Matrices (..., m, n) times vectors (..., n), without expanding a matrix that is shared."""
    if matrix.ndim == 2:
        return vectors @ matrix.T
    if matrix.shape[-3] == 1 and vectors.ndim > 1:
        return vectors @ matrix.squeeze(-3).mT
    return (matrix * vectors[..., None, :]).sum(-1)
