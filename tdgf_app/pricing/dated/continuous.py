"""A barrier that is watched all the time, by the Brownian bridge between some dates."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from tdgf_app.contracts.dated import DiscreteBarrier
from tdgf_app.contracts.dated.autocallable import TRADING_DAYS
from tdgf_app.pricing.dated.deal import Deal, Paths

FEWEST_DATES = 96


@dataclass(frozen=True, kw_only=True)
class ContinuousBarrier(DiscreteBarrier):
    """It has one barrier. A fixing says that this was hit before today."""


def bridged_times(maturity: float) -> list[float]:
    """A trading day times a power of two apart, so that the barriers of a book share them."""
    if not maturity:
        return [0.0]
    step = 2.0 ** math.floor(math.log2(TRADING_DAYS * maturity / FEWEST_DATES)) / TRADING_DAYS
    return [*(step * np.arange(1, round(maturity / step))).tolist(), maturity]


class BridgedDeal(Deal):
    contract: ContinuousBarrier

    def earlier(self, years: float) -> Self:
        """Only that day's own spot tells whether it was hit by then."""
        deal, lower, upper = super().earlier(years), self.contract.lower, self.contract.upper
        if (lower or 0) < self.spot < (upper or math.inf):
            deal.fixings = self.fixings[:0]
        return deal

    def values(self, paths: Paths) -> Tensor:
        """A bridge errs where the volatility moves with the spot.

        Coarse paths therefore take every other date, so that this error is extrapolated too.
        """
        rows = slice((len(self.dates) - 1) % 2, None, 2) if paths.is_coarse else slice(None)
        contract, chances = self.contract, self._chances_of_no_hit(paths, rows)
        at_expiry = contract.payoff(self.spots(paths.returns[-1:], slice(-1, None))[-1])
        payoffs, untouched = torch.as_tensor(at_expiry), chances[-1].double()
        discounts = torch.tensor([1, *self.discounts[rows]])
        if contract.knocks_in:
            return discounts[-1] * (payoffs + untouched * (contract.rebate - payoffs))
        values = discounts[-1] * untouched * payoffs
        if contract.rebate:
            hits = -chances.diff(dim=0, prepend=torch.ones_like(chances[:1])).double()
            # A hit between two dates is paid about half-way, and one of today at once.
            half_way = torch.cat([discounts[:1], discounts[1:] * discounts[:-1]]).sqrt()
            values += contract.rebate * (half_way @ hits)
        return values

    def _chances_of_no_hit(self, paths: Paths, rows: slice) -> Tensor:
        """Up to today, and up to each date of these `rows`."""
        lower, upper = self.contract.lower, self.contract.upper
        side, barrier = (1, lower) if lower else (-1, upper)
        levels = np.log(np.append(self.spot, self.forwards[rows]) / barrier)
        returns, variances = (pad(x[rows], (0, 0, 1, 0)) for x in (paths.returns, paths.variances))
        distances = returns.add_(returns.new_tensor(levels[:, None])).mul_(side).relu_()
        exponents = (distances[1:] * distances[:-1]).div_(variances.diff(dim=0).clamp_(min=1e-30))
        # The limit spares the processor numbers that are all but zero, with which it is slow.
        misses = exponents.mul_(-2).clamp_(min=-30).exp_().neg_().add_(1)
        is_live = (distances[:1] > 0) & (not len(self.fixings))
        return torch.cat([is_live, misses]).cumprod_(0)
