"""A note that pays coupons, ends early if the spot is high, and loses with it if it was low."""

import math
from collections.abc import Sequence
from dataclasses import MISSING, dataclass
from functools import cached_property

import numpy as np

from tdgf_app.contracts.dated.base import MOST_DATES, BuiltIn
from tdgf_app.ranges import FLAG, POSITIVE, Choice, Range, need, parameter

TRADING_DAYS = 252
LEVEL = Range(0, 5, often_per_cent=True)


@dataclass(frozen=True, kw_only=True)
class Autocallable(BuiltIn):
    """Levels are shares of the `initial` spot, and the `coupon` is a share of the `notional`.

    On each of the `times`, a spot at or above `coupon_level` earns the coupon, and with `memory`
    those that were missed. One at or above `call_level` ends the note, which repays its notional.
    A note that lasts repays it too, unless the spot was under `knock_in_level` when it was watched:
    then it loses as much as the spot has lost.

    The `fixings` are the spots on its past `times`. `knocked_in` tells of the days between them.
    """

    initial: float = parameter(MISSING, POSITIVE)
    coupon: float = parameter(MISSING, Range(0, 1, "[)", often_per_cent=True))
    coupon_level: float = parameter(MISSING, LEVEL)
    knock_in_level: float = parameter(MISSING, LEVEL)
    call_level: float | Sequence[float] = 1.0  # Or one for each time, with inf where it cannot end.
    watch: str = parameter("daily", Choice(("daily", "expiry")))
    memory: bool = parameter(True, FLAG)
    knocked_in: bool = parameter(False, FLAG)
    notional: float = parameter(100.0, POSITIVE)

    def __post_init__(self) -> None:
        super().__post_init__()
        given, count = np.array(self.call_level, object), len(self.times)
        need(given.shape in ((), (count,)), f"call_level must be a number, or {count} of them")
        levels = [x if x == math.inf else LEVEL.check("call_level", x) for x in given.flat]
        object.__setattr__(self, "call_level", tuple(levels) if given.ndim else levels[0])
        need(self.watch == "daily" or not self.knocked_in, "knocked_in needs watch=daily")
        need(len(self.dates) <= MOST_DATES, "watch=daily reaches only twenty years")
        need(
            given.ndim or max(self.fixings, default=0) < self.initial * levels[0],
            "the note was called at one of its fixings. If that date had no call, give call_level "
            "as a list for the times that are left",
        )

    @cached_property
    def dates(self) -> list[float]:
        if self.watch == "expiry":
            return list(self.times)
        periods = zip((0, *self.times), self.times, strict=False)
        days = (np.linspace(a, b, max(round(TRADING_DAYS * (b - a)), 1) + 1) for a, b in periods)
        return [time for period in days for time in period[1:].tolist()]

    @property
    def levels(self) -> list[float]:
        shares = {self.coupon_level, self.knock_in_level, *np.ravel(self.call_level).tolist()}
        return [self.initial * share for share in sorted(shares - {math.inf})]

    @cached_property
    def _rows(self) -> np.ndarray:
        return len(self.fixings) + np.searchsorted(self.dates, self.times)

    def cash_flows(self, spots: np.ndarray) -> np.ndarray:
        past, paid = len(self.fixings), np.zeros(spots.shape)
        owed, ends = np.zeros(spots.shape[1]), self._ends(spots)
        for row in [*range(past), *self._rows]:
            is_earned = spots[row] >= self.initial * self.coupon_level
            owed += self.coupon * self.notional
            paid[row], owed = owed * is_earned, owed * ~is_earned * self.memory
        is_alive = ends[::-1].cumsum(0)[::-1]
        paid[self._rows] = paid[self._rows] * is_alive + self.notional * ends
        paid[-1] -= self.notional * (1 - spots[-1] / self.initial) * self._loses(spots, ends)
        return paid

    def statistics(self, spots: np.ndarray) -> dict[str, np.ndarray]:
        return {"ending": (ends := self._ends(spots)), "loss": self._loses(spots, ends)}

    def _is_called(self, spots: np.ndarray) -> np.ndarray:
        return spots[self._rows] >= self.initial * np.reshape(self.call_level, (-1, 1))

    def _ends(self, spots: np.ndarray) -> np.ndarray:
        """For each of the times, whether the note ends then."""
        could_end = self._is_called(spots)
        could_end[-1] = True
        return np.asarray(could_end & (could_end.cumsum(0) == 1))

    def _loses(self, spots: np.ndarray, ends: np.ndarray) -> np.ndarray:
        lowest = spots.min(0) if self.watch == "daily" else spots[-1]
        is_in = self.knocked_in | (lowest < self.initial * self.knock_in_level)
        lasts = ends[-1] & ~self._is_called(spots)[-1]
        return np.asarray(lasts & is_in & (spots[-1] < self.initial))
