"""The question that every pricing method answers."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import torch
from torch import Tensor

from tdgf_app.contracts import Option
from tdgf_app.contracts.digital import digital_calls
from tdgf_app.market.fit_record import FitRecord
from tdgf_app.models.base import Model
from tdgf_app.ranges import need

NO_DERIVATIVES = "a tree or a simulation gives no derivatives: use a trained pricer"
# A digital's error is the slope of the calls', which wiggles over about one at-the-money price.
DIGITAL_SHARPNESS = 1.5


class Estimate(NamedTuple):
    calls: Tensor
    uncertainty: Tensor


class Engine(ABC):
    """Undiscounted prices for strike 1, from flat, double-precision arguments.

    `tau` is a positive time to expiry, `y` is log(forward / strike), and `state` has shape
    (rows, state size), perhaps with a `CurveMove`. Puts follow by parity, and the model's market
    only moves `y` and the discount.
    """

    model: Model
    option: Option
    fit: FitRecord | None = None  # If its model comes from one.
    longest_maturity: float = math.inf
    has_derivatives = True  # Whether autograd can differentiate its estimates.
    doubt_about_greeks = ""  # Why its derivatives should not be trusted, if they should not.
    doubts_inception = False  # Whether even inception can lie `outside`.
    is_light = False  # Whether its derivatives take little memory.
    is_slow = False  # Whether reports should ask it for few maturities and states.
    errs_low = False  # Whether its prices may fall short by more than their uncertainty.

    @property
    def sketch(self) -> "Engine":
        """The same with less effort, for terms of little weight."""
        return self

    @abstractmethod
    def estimate(self, tau: Tensor, y: Tensor, state: Tensor) -> Estimate:
        """Calls, which are NaN where the method fails."""

    def digitals(self, tau: Tensor, y: Tensor, state: Tensor) -> Estimate:
        """Digital calls that pay 1."""
        need(self.has_derivatives, NO_DERIVATIVES)
        with torch.no_grad():
            at_the_money, doubt = self.estimate(tau, torch.zeros_like(y), state)
        found = digital_calls(lambda *point: self.estimate(*point).calls, tau, y, state)
        return Estimate(found, (DIGITAL_SHARPNESS * doubt / at_the_money.abs()).clamp(max=1))

    def knock_outs(self, tau: Tensor, y: Tensor, state: Tensor, gap: Tensor) -> Estimate:
        """Regular ones, before their barrier. Only an engine for barriers is asked for them."""
        raise NotImplementedError

    def no_touches(self, tau: Tensor, y: Tensor, state: Tensor) -> Estimate:
        """The same for no-touches, with the barrier as the strike."""
        raise NotImplementedError

    def deviations(self, tau: Tensor, y: Tensor, state: Tensor) -> Tensor | None:
        """The implied σ√τ, if the method has it without a search."""
        return None

    def outside(self, tau: Tensor, state: Tensor) -> Tensor:
        """Where the uncertainty does not hold."""
        return torch.zeros_like(tau, dtype=torch.bool)
