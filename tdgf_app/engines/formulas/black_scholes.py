"""The formulas of Black and Scholes, and of Reiner and Rubinstein for barriers."""

import torch
from torch import Tensor
from torch.special import log_ndtr, ndtr

from tdgf_app.contracts import Barrier, European
from tdgf_app.contracts.barrier import barrier_distance
from tdgf_app.engines.base import Estimate
from tdgf_app.engines.formulas.black import black_call
from tdgf_app.engines.reference_engine import ReferenceEngine
from tdgf_app.models import BlackScholes

ROUNDING = 1e-14


class BlackScholesEngine(ReferenceEngine[BlackScholes]):
    models, styles = (BlackScholes,), (European, Barrier)

    def estimate(self, tau: Tensor, y: Tensor, state: Tensor) -> Estimate:
        deviation = (self.model.spot_variance(state) * tau).sqrt()
        return Estimate(black_call(y, deviation), torch.full_like(y, ROUNDING))

    def knock_outs(self, tau: Tensor, y: Tensor, state: Tensor, gap: Tensor) -> Estimate:
        shares, cash = (self._chance(tau, y, state, gap, half) for half in (0.5, -0.5))
        return Estimate(self.option.side * (y.exp() * shares - cash), torch.full_like(y, ROUNDING))

    def no_touches(self, tau: Tensor, y: Tensor, state: Tensor) -> Estimate:
        chance = self._chance(tau, y, state, torch.zeros_like(y), -0.5)
        return Estimate(chance, torch.full_like(y, ROUNDING))

    def _chance(self, tau: Tensor, y: Tensor, state: Tensor, gap: Tensor, half: float) -> Tensor:
        """To end in the money untouched: with the share as the unit for ½, and cash for -½."""
        model, side, variance = self.model, self.option.side, self.model.spot_variance(state)
        distance, deviation = (
            barrier_distance(model.market, side, tau, y, gap),
            (variance * tau).sqrt(),
        )
        score = side * (y / deviation + half * deviation)
        weight = -2 * side * distance * (model.market.carry / variance + half)
        return ndtr(score) - (weight + log_ndtr(score - 2 * distance / deviation)).exp()
