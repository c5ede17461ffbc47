"""What every model provides."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from tdgf_app.errors import InputError
from tdgf_app.models.curves import Curve
from tdgf_app.ranges import RATE, Checked, Range, parameter

if TYPE_CHECKING:
    from tdgf_app.models.dynamics import Dynamics

CORRELATION = Range(-1, 1, often_per_cent=True)
STATE_VARIANCE = Range(0)
HURST = Range(0, 0.5, "()")


@dataclass(frozen=True, kw_only=True)
class Model(Checked, ABC):
    """The parameters of a model.

    The solver's state is a vector of `state_size` numbers that is zero at inception.
    """

    rate: float = parameter(0.0, RATE)
    dividend_yield: float = parameter(0.0, RATE)

    is_lognormal: ClassVar[bool] = False  # Whether its variance is.

    @property
    @abstractmethod
    def state_size(self) -> int: ...

    @property
    def curve(self) -> Curve | None:
        """The forward variance at inception. With one, the state's first entry is the time."""
        return None

    @property
    def factor_count(self) -> int:
        """How many entries of the state move at random: the paper's n."""
        return self.state_size

    @property
    def dimension(self) -> int:
        """In how many ways a state can move the forward variance."""
        return self.state_size

    @property
    def factor_origin(self) -> float:
        """What the paper adds to the state to get its coordinates."""
        return 0.0

    @property
    def level_factor(self) -> int:
        """The entry of the state that lifts the whole variance curve. Vega moves it."""
        return 0

    def state_box(self, horizon: float, low: float, high: float) -> tuple[np.ndarray, np.ndarray]:
        """The corners of the paper's box of states. `low` and `high` bound a single variance."""
        raise InputError(f"{type(self).__name__} has no box of states: use sampler=visited")

    @abstractmethod
    def dynamics(self) -> Dynamics:
        """All that the solver needs to know of the model."""

    @staticmethod
    def stacked_dynamics(models: Sequence[Any]) -> Dynamics:
        """Those of many parameter sets without a curve, side by side. A family needs them."""
        raise InputError(f"ranges need a model with `stacked_dynamics`, unlike {models[0]!r:.60}")

    @abstractmethod
    def spot_variance(self, state: Any) -> Any:
        """The instantaneous variance, for a tensor of solver states (..., state_size)."""

    def state_limits(self, state: Any) -> Iterator[tuple[str, Any, Range]]:
        """Quantities of solver states (rows, state_size), and the ranges that they must lie in."""
        if self.curve:
            yield "the state's first entry, the time since inception,", state[:, 0], Range(0)
        variance = self.spot_variance(state)
        # A sum of factors that should be zero is so only up to rounding.
        rounded = variance.masked_fill((variance < 0) & (variance > -1e-7), 0)
        yield "the variance of the state", rounded, STATE_VARIANCE

    def simulation_doubt(self, horizon: float) -> str:
        """Why paths of this length will not average to the prices, if so."""
        return ""

    def solver_state(self, state: Any) -> Any:
        """Turn a tensor of users' states into solver states (..., state_size)."""
        return state

    def user_state(self, state: Any) -> Any:
        """Undo `solver_state`."""
        return state
