"""A barrier that is watched all the time, by the Brownian bridge between some dates."""

import math
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from tdgf_app.contracts.dated import DiscreteBarrier
from tdgf_app.contracts.dated.autocallable import TRADING_DAYS
from tdgf_app.pricing.dated.deal import Deal, Paths

FEWEST_DATES = 48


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

    def values(self, paths: Paths) -> Tensor:
        contract, chances = self.contract, self._chances_of_no_hit(paths)
        at_expiry = contract.payoff(self.spots(paths, slice(-1, None))[-1])
        payoffs, discounts = torch.as_tensor(at_expiry), torch.from_numpy(self.discounts)
        untouched = chances[-1].double()
        if contract.knocks_in:
            return discounts[-1] * (payoffs + untouched * (contract.rebate - payoffs))
        values = discounts[-1] * untouched * payoffs
        if contract.rebate:
            hits = -chances.diff(dim=0, prepend=torch.ones_like(chances[:1])).double()
            # A hit between two dates is paid about half-way, and one of today at once.
            half_way = torch.cat([discounts[:1], discounts[1:] * discounts[:-1]]).sqrt()
            values += contract.rebate * (torch.cat([discounts.new_ones(1), half_way]) @ hits)
        return values

    def _chances_of_no_hit(self, paths: Paths) -> Tensor:
        """Up to today, and up to each date."""
        lower, upper, pad = self.contract.lower, self.contract.upper, torch.nn.functional.pad
        side, barrier = (1, lower) if lower else (-1, upper)
        levels = paths.returns.new_tensor(np.log(np.append(self.spot, self.forwards) / barrier))
        distances = pad(paths.returns, (0, 0, 1, 0)).add_(levels[:, None]).mul_(side).relu_()
        variances = pad(paths.variances, (0, 0, 1, 0)).diff(dim=0).clamp_(min=1e-30)
        # The limit spares the processor numbers that are all but zero, with which it is slow.
        exponents = (distances[1:] * distances[:-1]).div_(variances).mul_(-2).clamp_(min=-30)
        is_live = (distances[:1] > 0) & (not len(self.fixings))
        return torch.cat([is_live, exponents.exp_().neg_().add_(1)]).cumprod_(0)
