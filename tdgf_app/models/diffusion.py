"""A model that is defined by its equations alone."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np

from tdgf_app.models.stated import StatedModel
from tdgf_app.ranges import RATES, Range

if TYPE_CHECKING:
    from torch import Tensor

    from tdgf_app.models.dynamics import Dynamics
    from tdgf_app.models.equations import Equations


@dataclass(frozen=True, kw_only=True)
class Diffusion(StatedModel):
    """Subclass it as a frozen dataclass, whose fields are the model's parameters.

    >>> from dataclasses import dataclass
    >>> from tdgf_app import Coefficients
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

    def further_greeks(
        self, spot: Tensor, state: Tensor, delta: Tensor, slopes: Tensor
    ) -> dict[str, Tensor]:
        """From the price's derivatives in the spot and in a pricer's `state`, a row an option."""
        return {}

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
