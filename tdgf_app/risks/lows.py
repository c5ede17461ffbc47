"""The lowest spots of a book's autocallables. One pass through the days serves them all."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from tdgf_app.contracts.dated.autocallable import TRADING_DAYS
from tdgf_app.pricing.dated.deal import Deal
from tdgf_app.pricing.dated.note import NoteDeal
from tdgf_app.pricing.dated.simulation import Simulation


class Watch(NamedTuple):
    """The trading days of one note, and the notes that watch the first few, in the same market."""

    leader: int  # Among a simulation's deals, as are the keys of `counts`.
    rows: np.ndarray  # Of those days, among its dates.
    places: Tensor  # And among the simulation's.
    counts: Mapping[int, int]  # How many of them each note watches, in rising order.

    def lows(self, leader: Deal, returns: Tensor) -> dict[int, Tensor]:
        """As `NoteDeal.values_of` takes them. The `leader` is in the market of the `returns`."""
        growth = returns.new_tensor(np.log(leader.forwards[self.rows] / leader.spot))
        levels = returns.index_select(0, self.places).add_(growth[:, None])
        found, lowest, start = {}, torch.full_like(returns[0], torch.inf), 0
        for index, count in self.counts.items():
            if count > start:
                lowest, start = lowest.minimum(levels[start:count].amin(0)), count
            found[index] = lowest
        return found


def watches_of(simulation: Simulation) -> list[Watch]:
    days = {}  # For each note: their rows, their places, and the growth of the forward until then.
    for index, deal in enumerate(simulation.deals):
        if isinstance(deal, NoteDeal):
            count = TRADING_DAYS * np.array(deal.contract.dates)
            rows = np.flatnonzero(np.isclose(count, count.round(), 0, 1e-6))
            days[index] = rows, simulation.places(deal)[rows], deal.forwards[rows] / deal.spot
    found = []
    while days:
        leader = max(days, key=lambda index: len(days[index][0]))
        rows, places, growth = days[leader]
        counts = {
            index: len(own)
            for index, (_, own, own_growth) in days.items()
            if np.array_equal(own, places[: len(own)])
            and np.allclose(own_growth, growth[: len(own)], 1e-9, 0)
        }
        days = {index: x for index, x in days.items() if index not in counts}
        rising = dict(sorted(counts.items(), key=lambda pair: pair[1]))
        found.append(Watch(leader, rows, torch.from_numpy(places), rising))
    return found
