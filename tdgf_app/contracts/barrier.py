"""What barriers share. They are watched continuously.

The contract's own solution is the *regular* knock-out, whose payoff is zero at the barrier: a
down-and-out call or an up-and-out put. Its `gap` is |log(strike / barrier)|.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

from tdgf_app.contracts.base import EUROPEAN, NO_TOUCH, Option
from tdgf_app.contracts.european import European
from tdgf_app.models.base import Model


def barrier_distance(model: Model, side: int, tau: Any, y: Any, gap: Any) -> Any:
    """|log(spot / barrier)| before the barrier, and negative past it, for tensors or jets."""
    return (y - tau * (model.rate - model.dividend_yield)) * side + gap


class Legs(NamedTuple):
    """A knock-out, as regular ones and no-touches."""

    has_own: Any  # Whether it holds the regular one of `strike`.
    strike: Any
    is_reverse: Any  # Whether it is short of the regular one whose strike is the barrier.
    has_no_touches: Any
    no_touches: Any  # How many it holds.


@dataclass(frozen=True, kw_only=True)
class NoTouch(Option):
    """It pays 1 at expiry, unless the spot has met the barrier, which counts as its strike."""

    side: int = 1

    kinds = ("no_touch", "one_touch")
    title = "touches"
    has_barrier = True

    def payoff(self, y: Any) -> Any:
        return y.new_ones(y.shape)


@dataclass(frozen=True, kw_only=True)
class Barrier(Option):
    has_barrier = True

    def companions(self) -> dict[str, Option]:
        touch = NoTouch(maturity=self.maturity, side=self.side)
        return {EUROPEAN: European(maturity=self.maturity), NO_TOUCH: touch}

    def payoff(self, y: Any) -> Any:
        return (self.side * y.expm1()).clamp(min=0)


def legs_of(side: int, strike: Any, barrier: Any, is_call: Any) -> Legs:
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
