"""Paths in a moved market, from those in today's.

Each stretch of time has its noise scaled, so that the volatilities at the money become those of the
moved market. The spot stays a martingale.
"""

from typing import NamedTuple

import numpy as np
import torch

from tdgf_app.engines.simulation.schemes.base import Walk
from tdgf_app.risks.marks import Marks
from tdgf_app.risks.moves import BUCKETS, DAY, Move

# The ends of the stretches, in years. Over shorter ones, a weekend's variance would be a divisor.
PILLARS = np.union1d(DAY * np.array([1, 3, 14, 60, 135, 270, 550, 1100, 3650]), [*BUCKETS.values()])
LONGEST_SPREAD = BUCKETS["3M"]
LEAST_PACE = 0.01  # No stretch has less than this share of the mean variance until its end.


class Stretches(NamedTuple):
    ends: np.ndarray  # The number of a simulation's dates up to the end of each.
    scales: np.ndarray  # Of its noise.

    def of(self, walk: Walk) -> Walk:
        if (self.scales == 1).all():
            return walk
        returns, variances = torch.empty_like(walk.returns), torch.empty_like(walk.variances)
        befores = walk.returns.new_zeros(4, walk.returns.shape[1])
        for first, last, scale in zip(
            np.append(0, self.ends), self.ends, self.scales, strict=False
        ):
            rows, drift = slice(first, last), scale * (1 - scale) / 2
            own_return, own_variance, new_return, new_variance = befores
            torch.sub(walk.variances[rows], own_variance, out=variances[rows])
            torch.add(
                new_return - scale * own_return, walk.returns[rows], alpha=scale, out=returns[rows]
            )
            returns[rows].add_(variances[rows], alpha=drift)
            variances[rows].mul_(scale**2).add_(new_variance)
            ends = (x[last - 1] for x in (walk.returns, walk.variances, returns, variances))
            befores = torch.stack([*ends])
        return Walk(returns, variances, walk.states)


def pillars_up_to(horizon: float) -> np.ndarray:
    return np.append(PILLARS[horizon - 1e-9 > PILLARS], horizon)


def stretches_of(
    moves: list[Move], dates: np.ndarray, first_reading: float, marks: Marks
) -> list[Stretches]:
    """For a simulation whose `dates` include the `PILLARS` before its last one.

    Time that has elapsed comes off the stretches before the `first_reading` of a spot, and evenly:
    the less each path moves, the less noise a gain has.
    """
    times = pillars_up_to(dates[-1])
    ends = dates.searchsorted(times + 1e-9, "right")
    # A higher forward puts the money at a strike above today's forward, where y is negative.
    places = [-move.spot - np.subtract(*move.rates(times)) * times for move in moves]
    distinct, rows = np.unique([0 * times, *places], axis=0, return_inverse=True)
    own, *held = marks.volatilities(times, distinct)[rows.ravel()]
    least = LEAST_PACE * own**2 * np.diff(times, prepend=0) + 1e-30

    def variances(volatilities: np.ndarray, elapsed: float) -> np.ndarray:
        spread = max(times[times <= min(first_reading, LONGEST_SPREAD)].max(initial=DAY), elapsed)
        left = times - elapsed * (times / spread).clip(max=1)
        totals = np.maximum.accumulate(volatilities**2 * left)
        return np.diff(totals, prepend=0)

    found, today = [], variances(own, 0)
    for move, y, volatilities in zip(moves, places, held, strict=True):
        moved = variances(move.volatilities(volatilities, times, y), move.elapsed)
        squares = 1 + (moved - today) / np.maximum(today, least)
        found.append(Stretches(ends, squares.clip(min=0) ** 0.5))
    return found
