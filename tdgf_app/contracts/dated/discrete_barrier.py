"""An option with one or two barriers that are watched on given dates."""

import math
from dataclasses import dataclass

import numpy as np

from tdgf_app.contracts.dated.base import BuiltIn, option_payoff, paid_last
from tdgf_app.ranges import POSITIVE, Choice, Range, need, parameter

TOUCHES = {"no_touch": "out", "one_touch": "in"}


@dataclass(frozen=True, kw_only=True)
class DiscreteBarrier(BuiltIn):
    """A spot at or beyond `lower` or `upper` is a hit, also among the `fixings` and at expiry.

    A knock-out's `rebate` is paid at the hit, and a knock-in's at expiry. Touches pay 1 at expiry.
    """

    strike: float | None = parameter(None, POSITIVE)
    kind: str = parameter("call", Choice(("call", "put", *TOUCHES)))
    lower: float | None = parameter(None, POSITIVE)
    upper: float | None = parameter(None, POSITIVE)
    knock: str | None = parameter(None, Choice(("out", "in")))  # An option's default is out.
    rebate: float = parameter(0.0, Range(0))

    def __post_init__(self) -> None:
        super().__post_init__()
        need(self.lower or self.upper, "a discrete barrier needs lower, upper or both")
        need((self.lower or 0) < (self.upper or math.inf), "lower must lie under upper")
        if self.kind in TOUCHES:
            need(not (self.strike or self.knock), "a touch takes no strike and no knock")
        else:
            need(self.strike, f"a {self.kind} needs a strike")

    @property
    def levels(self) -> list[float]:
        return [x for x in (self.strike, self.lower, self.upper) if x]

    @property
    def knocks_in(self) -> bool:
        return TOUCHES.get(self.kind, self.knock) == "in"

    def payoff(self, spot: np.ndarray) -> np.ndarray:
        """At expiry, without the barriers."""
        return option_payoff(self.kind, spot, self.strike) if self.strike else np.ones_like(spot)

    def cash_flows(self, spots: np.ndarray) -> np.ndarray:
        hits = (spots <= (self.lower or -1)) | (spots >= (self.upper or math.inf))
        is_hit, payoff = hits.any(0), self.payoff(spots[-1])
        if self.knocks_in:
            return paid_last(np.where(is_hit, payoff, self.rebate), spots)
        paid = paid_last(np.where(is_hit, 0, payoff), spots)
        if self.rebate:
            paid[hits.argmax(0), np.arange(spots.shape[1])] += self.rebate * is_hit
        return paid
