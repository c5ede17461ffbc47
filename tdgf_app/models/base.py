"""What every model provides."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np

from tdgf_app.arrays import SameArray
from tdgf_app.errors import InputError
from tdgf_app.market.market import Market
from tdgf_app.market.rate_curve import RateCurve
from tdgf_app.models.curves import CURVE, LEVELS, Curve
from tdgf_app.ranges import RATE, RATES, Checked, Range, need, parameter

if TYPE_CHECKING:
    from torch import Tensor

    from tdgf_app.models.dynamics import Dynamics

CORRELATION = Range(-1, 1, often_per_cent=True)
STATE_VARIANCE = Range(0)
HURST = Range(0, 0.5, "()")
# Of the models that give their moments. A `Diffusion` can vary any number among its fields.
USUAL_VARIABLES = ("volatility", "hurst", "vol_of_vol", "rho", "mean_reversion", *LEVELS, CURVE)


# Every price asks for it. It is kept apart from the model, whose `vars` are its parameters.
@lru_cache(typed=True)
def _market(rate: float, dividend_yield: float) -> Market:
    return Market(rate=rate, dividend_yield=dividend_yield)


@dataclass(frozen=True, kw_only=True)
class Model(Checked, ABC):
    """How the spot moves about the forwards of its `market`.

    The solver's state is a vector of `state_size` numbers that is zero at inception.
    """

    rate: float = parameter(0.0, RATE)
    dividend_yield: float = parameter(0.0, RATE)

    has_lognormal_variance: ClassVar[bool] = False

    def __post_init__(self) -> None:
        rates = {key: getattr(self, key) for key in RATES}
        super().__post_init__()
        for key, rate in rates.items():
            if isinstance(rate, RateCurve):  # The check has left only its flat rate.
                object.__setattr__(self, key, rate)

    def __deepcopy__(self, _: object) -> Self:
        return self

    @property
    def market(self) -> Market:
        """Its discounts and forwards. Those of a fit's model are the chain's."""
        return _market(self.rate, self.dividend_yield)

    def with_market(self, market: Market, *, spot: float | None = None) -> Self:
        """The same model, on other discounts and forwards. Cash dividends need today's `spot`."""
        need(isinstance(market, Market), f"market must be a tdgf_app.Market, not {market!r:.60}")
        if (market := market.at_spot(spot)) == self.market:
            return self
        return replace(self, rate=market.rate, dividend_yield=market.dividend_yield)

    @property
    @abstractmethod
    def state_size(self) -> int: ...

    @property
    def curve(self) -> Curve | None:
        """The forward variance at inception."""
        return None

    @property
    def is_dated(self) -> bool:
        """Whether the state's first entry is its `age`."""
        return bool(self.curve)

    @property
    def has_given_curve(self) -> bool:
        """Whether the curve is a parameter of its own. Then vega and theta move it."""
        return False

    def age(self, state: SameArray) -> SameArray:
        """The years since inception. A state without a date stands for today."""
        return state[..., 0] if self.is_dated else 0 * state[..., 0]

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
    def level_factor(self) -> int | None:
        """The entry of the state that lifts the whole forward variance, if any does."""
        return 0

    def bumped(self, state: Tensor, level: Tensor, elapsed: Tensor) -> Tensor:
        """Solver states with the variance a little higher, and the calendar a little later."""
        from tdgf_app.models.curve_move import CurveMove

        if self.has_given_curve:
            return CurveMove(level, elapsed).appended_to(state)
        return state + level[:, None] * self._entry(self.level_factor, state)

    def _entry(self, index: int | None, like: Tensor) -> Tensor:
        """A state that is 1 at this index, and 0 elsewhere."""
        return like.new_tensor([x == index for x in range(self.state_size)])

    @property
    def variables(self) -> tuple[str, ...]:
        """The parameters that a family can range over, in the order of a network's inputs."""
        return tuple(name for name in USUAL_VARIABLES if name in vars(self))

    def is_input(self, name: str) -> bool:
        """Whether a family's network reads a parameter, beside the forward variance."""
        return name not in (*LEVELS, CURVE)

    def is_size(self, name: str, low: float) -> bool:
        """Whether ratios of a parameter matter, in a range that starts at `low`."""
        return name not in ("hurst", "rho")

    def state_box(self, horizon: float, low: float, high: float) -> tuple[np.ndarray, np.ndarray]:
        """The corners of the paper's box of states. `low` and `high` bound a single variance."""
        raise InputError(f"{type(self).__name__} has no box of states: use sampler=visited")

    @abstractmethod
    def dynamics(self) -> Dynamics:
        """All that the solver needs to know of the model."""

    @classmethod
    def stacked_dynamics(cls, models: Sequence[Self]) -> Dynamics:
        """Those of many parameter sets without a curve, side by side. A family needs them."""
        raise InputError(f"ranges need a model with `stacked_dynamics`, unlike {models[0]!r:.60}")

    @abstractmethod
    def spot_variance(self, state: Tensor) -> Tensor:
        """The instantaneous variance, for a tensor of solver states (..., state_size)."""

    def state_limits(self, state: Tensor) -> Iterator[tuple[str, Tensor, Range]]:
        """Quantities of solver states (rows, state_size), and the ranges that they must lie in."""
        if self.is_dated:
            yield "the state's first entry, the time since inception,", self.age(state), Range(0)
        variance = self.spot_variance(state)
        # A sum of factors that should be zero is so only up to rounding.
        rounded = variance.masked_fill((variance < 0) & (variance > -1e-7), 0)
        yield "the variance of the state", rounded, STATE_VARIANCE

    def simulation_doubt(self, horizon: float) -> str:
        """Why paths of this length will not average to the prices, if so."""
        return ""

    def solver_state(self, state: Tensor) -> Tensor:
        """Turn a tensor of users' states into solver states (..., state_size)."""
        return state

    def user_state(self, state: np.ndarray) -> np.ndarray | None:
        """Undo `solver_state`."""
        return state

    @property
    def user_inception(self) -> np.ndarray | None:
        """The state at inception, as users give it."""
        state = self.user_state(np.zeros(self.state_size))
        return None if state is None else np.asarray(state)
