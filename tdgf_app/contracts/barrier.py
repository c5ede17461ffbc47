"""Single barriers, which are watched continuously.

The contract's own solution is the *regular* knock-out, whose payoff is zero at the barrier: a
down-and-out call or an up-and-out put. Its `gap` is |log(strike / barrier)|.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, Protocol, Self, TypeVar

from tdgf_app.contracts.base import EUROPEAN, NO_TOUCH, Option
from tdgf_app.contracts.european import European
from tdgf_app.market.market import Market

if TYPE_CHECKING:
    from torch import Tensor


class Linear(Protocol):
    """A tensor, or a jet of one."""

    def __add__(self, other: Tensor, /) -> Self: ...
    def __sub__(self, other: Self, /) -> Self: ...
    def __mul__(self, other: float, /) -> Self: ...


Quantity = TypeVar("Quantity", bound=Linear)


@dataclass(frozen=True, kw_only=True)
class Barrier(Option):
    """It pays at expiry, unless the spot has met the barrier."""

    def companions(self) -> dict[str, Option]:
        touch = NoTouch(maturity=self.maturity, side=self.side)
        return {EUROPEAN: European(maturity=self.maturity), NO_TOUCH: touch}

    def payoff(self, log_moneyness: Tensor) -> Tensor:
        return (self.side * log_moneyness.expm1()).clamp(min=0)


@dataclass(frozen=True, kw_only=True)
class NoTouch(Barrier):
    """It pays 1, and its barrier counts as its strike."""

    side: int = 1

    kinds = ("no_touch", "one_touch")
    title = "touches"

    def companions(self) -> dict[str, Option]:
        return {}

    def payoff(self, log_moneyness: Tensor) -> Tensor:
        return log_moneyness.new_ones(log_moneyness.shape)


@dataclass(frozen=True, kw_only=True)
class DownBarrier(Barrier):
    kinds = ("call", "put", *NoTouch.kinds, "digital_call", "digital_put")
    title = "down barriers"
    side = 1


@dataclass(frozen=True, kw_only=True)
class UpBarrier(Barrier):
    kinds = ("put", "call", *NoTouch.kinds, "digital_call", "digital_put")
    title = "up barriers"
    side = -1


def barrier_distance(
    market: Market, side: int, tau: Quantity, y: Quantity, gap: Tensor
) -> Quantity:
    """|log(spot / barrier)| before the barrier, and negative past it."""
    return (y - tau * market.carry) * side + gap


class Legs(NamedTuple):
    """A knock-out, as regular ones and no-touches."""

    has_own: Tensor  # Whether it holds the regular one of `strike`.
    strike: Tensor
    is_reverse: Tensor  # Whether it is short of the regular one whose strike is the barrier.
    has_no_touches: Tensor
    no_touches: Tensor  # How many it holds.


def legs_of(side: int, strike: Tensor, barrier: Tensor, is_call: Tensor) -> Legs:
    """On paths that survive, the payoffs of both sides are equal."""
    inside = side * (strike - barrier)
    is_regular = is_call == (side > 0)
    is_reverse = ~is_regular & (inside > 0)
    has_no_touches = is_reverse | (is_regular & (inside < 0))
    return Legs(
        has_own=is_regular | is_reverse,
        strike=strike.where(inside >= 0, barrier),
        is_reverse=is_reverse,
        has_no_touches=has_no_touches,
        no_touches=inside.abs().where(has_no_touches, 0),
    )
