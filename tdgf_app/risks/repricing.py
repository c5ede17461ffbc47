"""What each path of a moved market is worth to a contract with dates.

Stretched paths follow only the volatilities at the money. So the part of the contract that puts
and forwards replicate is taken out of the simulation, and moves exactly as listed options do.
"""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from tdgf_app.market.time_value import intrinsic_of, time_value_of
from tdgf_app.pricing.dated.controls import puts_of, rows_of
from tdgf_app.pricing.dated.deal import Deal, Paths
from tdgf_app.pricing.dated.exercise import ExercisedDeal
from tdgf_app.pricing.dated.regression import least_squares
from tdgf_app.risks.listed import LEAST_DEVIATION
from tdgf_app.risks.marks import Marks
from tdgf_app.risks.moves import Move
from tdgf_app.risks.positions import Positions


class Moved(NamedTuple):
    """A deal in a moved market."""

    deal: Deal
    growth: Tensor  # Of the forwards of the replica's dates.
    replica: float  # What that is worth there.


class Replica:
    """Puts on some of a deal's dates, and the forwards of those dates, fitted on a `sample`."""

    def __init__(self, deal: Deal, sample: Paths, positions: Positions, marks: Marks) -> None:
        self.deal, self._positions = deal, positions
        puts = puts_of(deal, sample, marks.european)
        self._rows = rows_of(deal, np.inf)
        rows = np.array([x.row for x in puts for _ in x.strikes], int)
        self._strikes = torch.cat([torch.zeros(0), *(x.strikes for x in puts)]).double()
        self._places = np.searchsorted(self._rows, rows)  # Of each put's date.
        self._maturity, self._y = deal.dates[rows], -self._strikes.log().numpy()
        self._volatility = marks.volatilities(self._maturity, self._y)
        payoffs = self._payoffs(sample, torch.ones(len(self._rows)))
        self._multiples = least_squares(payoffs.double(), deal.values(sample))

    def moved(self, move: Move, sample: Paths, seed: int) -> Moved:
        """`sample` has paths of the moved market, on which a holder finds when to exercise."""
        deal = self._positions.deal_after(self.deal, move)
        if isinstance(deal, ExercisedDeal):
            deal.fit_on(sample, seed)
        growth = (deal.forwards / self.deal.forwards)[self._rows]
        volatility = move.volatilities(self._volatility, self._maturity, self._y)
        deviation = volatility * (self._maturity - move.elapsed).clip(min=0) ** 0.5
        y = self._y + np.log(growth[self._places])
        puts = time_value_of(y, deviation.clip(min=LEAST_DEVIATION)) + intrinsic_of(
            y, np.array(False)
        )
        prices = np.append(growth, self._strikes.numpy() * puts)
        return Moved(deal, torch.from_numpy(growth), float(self._multiples.numpy() @ prices))

    def values(self, moved: Moved, paths: Paths) -> Tensor:
        replica = self._multiples @ self._payoffs(paths, moved.growth)
        return moved.deal.values(paths) - replica + moved.replica

    def _payoffs(self, paths: Paths, growth: Tensor) -> Tensor:
        """As shares of today's forwards."""
        spots = paths.returns[self._rows].double().exp_().mul_(growth[:, None])
        return torch.cat([spots, spots[self._places].neg_().add_(self._strikes[:, None]).relu_()])
