"""The part of a contract with dates that moves exactly as listed options do.

Stretched paths follow only the volatilities at the money. So what puts and forwards replicate
of a contract is taken out of the simulation, and priced at each strike's own volatility.
"""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from tdgf_app.market.time_value import intrinsic_of, time_value_of
from tdgf_app.pricing.dated.continuous import BridgedDeal
from tdgf_app.pricing.dated.controls import puts_of, rows_of
from tdgf_app.pricing.dated.deal import LOWEST_RETURN, Deal, Paths
from tdgf_app.pricing.dated.exercise import is_like
from tdgf_app.pricing.dated.note import NoteDeal
from tdgf_app.pricing.dated.regression import least_squares
from tdgf_app.risks.listed import LEAST_DEVIATION
from tdgf_app.risks.marks import Marks
from tdgf_app.risks.moves import Move

REPLICA_PATHS, MOST_PUTS = 2**11, 36
FEW_PATHS = 10  # A put needs many more than these on both sides of its strike, to have a multiple.


class Moved(NamedTuple):
    """A replica in a moved market."""

    growth: Tensor  # Of the forwards of its dates.
    multiples: Tensor
    worth: float


class Replica:
    """Puts on some of a deal's dates, and the spots and the returns of those dates."""

    def __init__(self, deal: Deal, sample: Paths, marks: Marks) -> None:
        self.deal, self.rows = deal, rows_of(deal, np.inf)
        if isinstance(deal, BridgedDeal):  # No date of its own matters, and early ones add noise.
            self.rows = self.rows[::-3][::-1]
        puts = [x for x in puts_of(deal, sample, marks.european, MOST_PUTS) if x.row in self.rows]
        rows = np.array([x.row for x in puts for _ in x.strikes], int)
        self._strikes = torch.cat([torch.zeros(0), *(x.strikes for x in puts)]).double()
        self._places = torch.tensor(np.searchsorted(self.rows, rows))  # Of each put's date.
        self._maturity, self._y = deal.dates[rows], -self._strikes.log().numpy()
        self._volatility = marks.volatilities(self._maturity, self._y)
        returns, still = sample.returns[self.rows], torch.ones(len(self.rows))
        self._deviation = _deviation(returns)
        none = torch.zeros(len(self._payoffs(returns[:, :1], still)), dtype=torch.float64)
        values = deal.values(sample)
        self._least_variance = 1e-4 * float(values.var()) + 1e-300
        self._multiples = self._fitted(returns, still, values, none)

    @property
    def first_reading(self) -> float:
        """The first date after today whose own spot matters, and is not just watched."""
        is_watched = isinstance(self.deal, NoteDeal | BridgedDeal)
        dates = self.deal.dates[self.rows] if is_watched else self.deal.dates
        return float(dates[dates > 0].min(initial=np.inf))

    def moved(self, move: Move, deal: Deal, returns: Tensor, values: Tensor) -> Moved:
        """From the moved `deal`'s `values` on a sample, and the `returns` of the `rows` there.

        A small move keeps today's multiples, since a new fit would add its noise to a Greek.
        """
        growth = torch.from_numpy((deal.forwards / self.deal.forwards)[self.rows])
        multiples = self._multiples
        if self.rows and not is_like(float(growth[-1].log()), _deviation(returns), self._deviation):
            multiples = self._fitted(returns, growth, values, multiples)
        prices = self._puts(move, growth[self._places].numpy())
        return Moved(growth, multiples, float(multiples[: len(prices)].numpy() @ prices))

    def _fitted(self, returns: Tensor, growth: Tensor, values: Tensor, usual: Tensor) -> Tensor:
        """A put that few paths cross keeps its `usual` multiple, as far as those still serve."""
        payoffs = self._payoffs(returns[:, :REPLICA_PATHS].double(), growth)
        values, replica = values[:REPLICA_PATHS], usual @ payoffs
        covariances = torch.stack([replica, values]).cov()[0] + self._least_variance
        share = (covariances[1] / covariances[0]).clamp(0, 1)
        paying = payoffs[: len(self._strikes)].sign().sum(1)
        ridge = (FEW_PATHS / (0.1 + paying.minimum(payoffs.shape[1] - paying))) ** 4
        ridge = torch.nn.functional.pad(ridge, (0, len(payoffs) - len(ridge)))
        return share * usual + least_squares(payoffs, values - share * replica, ridge)

    def corrections(self, moved: Moved, returns: Tensor) -> Tensor:
        """What to add to the deal's value on each path."""
        return (
            moved.worth - (moved.multiples.float() @ self._payoffs(returns, moved.growth)).double()
        )

    def _puts(self, move: Move, growth: np.ndarray) -> np.ndarray:
        volatility = move.volatilities(self._volatility, self._maturity, self._y)
        deviation = volatility * (self._maturity - move.elapsed).clip(min=0) ** 0.5
        y = self._y + np.log(growth)
        time_values = time_value_of(y, deviation.clip(min=LEAST_DEVIATION))
        return np.asarray(self._strikes.numpy() * (time_values + intrinsic_of(y, np.array(False))))

    def _payoffs(self, returns: Tensor, growth: Tensor) -> Tensor:
        """The puts as shares of today's forwards, and then gains whose mean is zero."""
        spots, count = returns.clamp(min=LOWEST_RETURN).exp_(), len(self._strikes)
        found = returns.new_empty(count + max(2 * len(spots) - 1, 0), spots.shape[1])
        puts = torch.index_select(
            spots * -growth.to(spots)[:, None], 0, self._places, out=found[:count]
        )
        puts.add_(self._strikes.to(spots)[:, None]).relu_()
        torch.cat([spots, spots[1:] / spots[:-1]], out=found[count:]).sub_(1)
        return found


def _deviation(returns: Tensor) -> float:
    return float(returns[-1].std()) + 1e-12 if len(returns) else 0.0
