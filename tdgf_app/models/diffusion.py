"""A model that is defined by its equations alone."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np

from tdgf_app.models.base import Model
from tdgf_app.models.coefficients import Coefficients
from tdgf_app.models.curves import Curve
from tdgf_app.ranges import RATES, Range, need

if TYPE_CHECKING:
    from torch import Tensor

    from tdgf_app.models.dynamics import Dynamics
    from tdgf_app.models.equations import Equations


@dataclass(frozen=True, kw_only=True)
class Diffusion(Model):
    """Subclass it as a frozen dataclass, whose fields are the model's parameters.

    >>> from dataclasses import dataclass
    >>> @dataclass(frozen=True, kw_only=True)
    ... class SteinStein(Diffusion):
    ...     volatility: float = 0.2
    ...     speed: float = 4.0
    ...
    ...     def start(self):
    ...         return [self.volatility]
    ...
    ...     def coefficients(self, time, state):
    ...         (volatility,) = state
    ...         drift = self.speed * (self.volatility - volatility)
    ...         return Coefficients(drift=[drift], noise=[[0.1, 0]], spot=[0, volatility])
    >>> SteinStein().state_size
    1

    A pricer's `state` lists the states, after the time since inception if `coefficients` uses that.
    """

    lowest: ClassVar[Sequence[float | None]] = ()  # The least value of each state, if it has one.

    def __post_init__(self) -> None:
        super().__post_init__()
        for item in fields(self):  # A config has lists, with which a model could not be hashed.
            object.__setattr__(self, item.name, _frozen(getattr(self, item.name)))

    @abstractmethod
    def start(self) -> Sequence[float]:
        """The states at inception."""

    @abstractmethod
    def coefficients(self, time: Tensor, state: Sequence[Tensor]) -> Coefficients:
        """`time` is in years since inception. It and each state have a value for each point."""

    def further_greeks(
        self, spot: Tensor, state: Tensor, delta: Tensor, slopes: Tensor
    ) -> dict[str, Tensor]:
        """From the price's derivatives in the spot and in a pricer's `state`, a row an option."""
        return {}

    @cached_property
    def curve(self) -> Curve | None:
        """From a field `forward_variance`, if the model has one. `curve.at(time)` reads it."""
        pairs = getattr(self, "forward_variance", None)
        return Curve(pairs) if isinstance(pairs, tuple) else None

    @cached_property
    def origin(self) -> np.ndarray:
        """`start`, once it is checked."""
        start, name = np.array(self.start(), object), type(self).__name__
        need(start.ndim == 1, f"{name}.start must return a list with a number for each state")
        need(
            len(self.lowest) in (0, len(start)),
            f"{name}.lowest has {len(self.lowest)} entries, and start has {len(start)} states",
        )
        pairs = enumerate(zip(start, self.floors(len(start)), strict=True))
        return np.array([Range(low).check(f"{name}'s start[{i}]", x) for i, (x, low) in pairs])

    def floors(self, count: int) -> np.ndarray:
        """`lowest`, with -∞ for each state that has none."""
        lowest = self.lowest if len(self.lowest) else [None] * count
        return np.array([-math.inf if x is None else x for x in lowest], float)

    @cached_property
    def equations(self) -> Equations:
        from tdgf_app.models.equations import Equations

        return Equations(self)

    @cached_property
    def is_dated(self) -> bool:
        from tdgf_app.models.probes import uses_time

        return bool(self.curve) or not len(self.origin) or uses_time(self.equations)

    @cached_property
    def level_factor(self) -> int | None:
        from tdgf_app.models.probes import slowest_driver

        index = slowest_driver(self.equations)
        return None if index is None else index + self.is_dated

    def bumped(self, state: Tensor, level: Tensor, elapsed: Tensor) -> Tensor:
        later = elapsed[:, None] * self._entry(0 if self.is_dated else None, state)
        return super().bumped(state, level, elapsed) + later

    @property
    def variables(self) -> tuple[str, ...]:
        names = (x.name for x in fields(self) if x.name not in RATES and x.type not in (int, "int"))
        return tuple(name for name in names if type(getattr(self, name)) in (float, int))

    def is_input(self, name: str) -> bool:
        return True

    def is_size(self, name: str, low: float) -> bool:
        return low > 0

    @property
    def state_size(self) -> int:
        return len(self.origin) + self.is_dated

    @classmethod
    def stacked_dynamics(cls, models: Sequence[Self]) -> Dynamics:
        from tdgf_app.models.diffusion_dynamics import DiffusionDynamics

        return DiffusionDynamics(models)

    def dynamics(self) -> Dynamics:
        return self.stacked_dynamics([self])

    def spot_variance(self, state: Tensor) -> Tensor:
        rows = state.reshape(-1, self.state_size)
        states = (rows + rows.new_tensor(self.inception)).T[int(self.is_dated) :]
        return self.equations.variance(self.age(rows), states).reshape(state.shape[:-1])

    def state_limits(self, state: Tensor) -> Iterator[tuple[str, Tensor, Range]]:
        for index, low in enumerate(self.floors(len(self.origin))):
            values = state[..., index + self.is_dated] + self.origin[index]
            # What was given at its lowest value comes back with rounding.
            yield f"state[{index + self.is_dated}]", values + 1e-12, Range(low)
        yield from super().state_limits(state)

    @property
    def inception(self) -> np.ndarray:
        """A pricer's `state` at inception."""
        return np.append([0.0] * self.is_dated, self.origin)

    def solver_state(self, state: Tensor) -> Tensor:
        return state - state.new_tensor(self.inception)

    def user_state(self, state: np.ndarray) -> np.ndarray:
        floors = np.append([0.0] * self.is_dated, self.floors(len(self.origin)))
        return np.maximum(state + self.inception, floors)


def _frozen(value: object) -> object:
    return tuple(map(_frozen, value)) if isinstance(value, list | tuple) else value
