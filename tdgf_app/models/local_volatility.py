"""A local volatility, alone or as the leverage of a stochastic model."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import MISSING, dataclass, field
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from tdgf_app.errors import InputError
from tdgf_app.models.base import Model
from tdgf_app.ranges import MATURITY, POSITIVE, Checked, Range, need, parameter

if TYPE_CHECKING:
    from torch import Tensor

    from tdgf_app.models.dynamics import Dynamics

LOCAL_VOLATILITY = Range(1e-3, 20)
NO_NETWORK = (
    "a surface has no network. It prices calls, puts and digitals itself, and tdgf_app.value "
    "prices barriers and Bermudans on it. For anything else, fit a model without leverage=true"
)


@dataclass(frozen=True)
class Slice(Checked):
    """The local volatility from the slice before up to its `maturity`, by x = log(spot / forward).

    Its logarithm is a natural cubic spline in asinh(x / width). The `volatilities` are its values
    at even knots from the `lowest` x to the `highest`, beyond which it is flat.
    """

    maturity: float = parameter(MISSING, MATURITY)
    width: float = parameter(MISSING, POSITIVE)
    lowest: float = parameter(MISSING, Range(-50, 0, "[)"))
    highest: float = parameter(MISSING, Range(0, 50, "(]"))
    volatilities: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        values = tuple(LOCAL_VOLATILITY.check("volatilities", x) for x in self.volatilities)
        need(2 <= len(values) <= 100, "a slice needs from 2 to 100 volatilities")
        object.__setattr__(self, "volatilities", values)

    @property
    def knots(self) -> np.ndarray:
        low, high = self._ends
        return np.asarray(self.width * np.sinh(np.linspace(low, high, len(self.volatilities))))

    @property
    def _ends(self) -> np.ndarray:
        return np.arcsinh(np.array([self.lowest, self.highest]) / self.width)

    def basis(self, x: np.ndarray) -> np.ndarray:
        """The weights of the knots, along a new last dimension."""
        places = np.interp(np.arcsinh(x / self.width), self._ends, [0, 1])
        return _unit_splines(len(self.volatilities))(places)

    def at(self, x: np.ndarray) -> np.ndarray:
        return np.asarray(np.exp(self.basis(x) @ np.log(self.volatilities)))

    @property
    def at_the_forward(self) -> float:
        return float(self.at(np.zeros(())))


@cache
def _unit_splines(count: int) -> Callable[[np.ndarray], np.ndarray]:
    from scipy.interpolate import CubicSpline

    return CubicSpline(np.linspace(0, 1, count), np.eye(count), bc_type="natural")


@dataclass(frozen=True, kw_only=True)
class LocalVolatility(Model):
    """The last slice holds for ever. Plain options depend on the slices alone.

    A `stochastic` model lends its variance V: the spot's volatility is then the local one times
    √(V / E[V | spot]). That factor's mean square is 1 at each spot, so no plain price moves.
    """

    slices: tuple[Slice, ...] = field(repr=False)
    stochastic: Model | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        is_ordered = (np.diff(self.maturities) > 0).all()
        need(self.slices and is_ordered, "a surface needs slices, in the order of their maturities")

    @property
    def maturities(self) -> np.ndarray:
        return np.array([each.maturity for each in self.slices])

    def slice_at(self, time: float) -> Slice:
        return self.slices[np.searchsorted(self.maturities[:-1], time)]

    @property
    def state_size(self) -> int:
        return 1

    @property
    def factor_count(self) -> int:
        return 0

    @property
    def level_factor(self) -> None:
        return None

    @property
    def has_given_curve(self) -> bool:
        """The whole surface counts as one."""
        return True

    def dynamics(self) -> Dynamics:
        raise InputError(NO_NETWORK)

    def spot_variance(self, state: Tensor) -> Tensor:
        return 0 * state[..., 0] + self.slices[0].at_the_forward ** 2

    def user_state(self, state: np.ndarray) -> None:
        return None
