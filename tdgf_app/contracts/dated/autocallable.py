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
        # All notes keep one calendar, so that a book of them needs few more steps than one does.
        days = np.arange(1, TRADING_DAYS * self.times[-1]) / TRADING_DAYS
        is_taken = np.isin(days.round(9), np.round(self.times, 9))
        return sorted([*days[~is_taken].tolist(), *self.times])

    @property
    def levels(self) -> list[float]:
        shares = {self.coupon_level, self.knock_in_level, *np.ravel(self.call_level).tolist()}
        return [self.initial * share for share in sorted(shares - {math.inf})]

    @cached_property
    def rows(self) -> np.ndarray:
        """Those of its fixings and its times."""
        past = len(self.fixings)
        return np.append(np.arange(past), past + np.searchsorted(self.dates, self.times))

    def cash_flows(self, spots: np.ndarray) -> np.ndarray:
        paid = np.zeros(spots.shape)
        paid[self.rows] = self.payments(spots[self.rows], spots.min(0))
        return paid

    def statistics(self, spots: np.ndarray) -> dict[str, np.ndarray]:
        return self.outcomes(spots[self.rows], spots.min(0))

    def payments(self, spots: np.ndarray, lowest: np.ndarray) -> np.ndarray:
        """For the spots of its `rows`. Of the other dates, it needs only each path's `lowest`."""
        paid, owed, past = np.zeros(spots.shape), np.zeros(spots.shape[1]), len(self.fixings)
        for row, is_earned in enumerate(spots >= self.initial * self.coupon_level):
            owed += self.coupon * self.notional
            paid[row], owed = owed * is_earned, owed * (~is_earned & self.memory)
        ending, loss = self.outcomes(spots, lowest).values()
        is_alive = np.ones(spots.shape[1], bool)
        for row, ends in enumerate(ending, past):
            paid[row], is_alive = paid[row] * is_alive + self.notional * ends, is_alive & ~ends
        paid[-1] -= self.notional * (1 - spots[-1] / self.initial) * loss
        return paid

    def outcomes(self, spots: np.ndarray, lowest: np.ndarray) -> dict[str, np.ndarray]:
        """Whether it ends on each of its times, and whether it loses. It takes the same spots."""
        is_called = spots[len(self.fixings) :] >= self.initial * np.reshape(
            self.call_level, (-1, 1)
        )
        ending, lasts = np.empty_like(is_called), np.ones(spots.shape[1], bool)
        for row, calls in enumerate(is_called):
            ending[row], lasts = lasts & calls, lasts & ~calls
        ending[-1] |= lasts
        watched = lowest if self.watch == "daily" else spots[-1]
        is_in = self.knocked_in | (watched < self.initial * self.knock_in_level)
        return {"ending": ending, "loss": lasts & is_in & (spots[-1] < self.initial)}
