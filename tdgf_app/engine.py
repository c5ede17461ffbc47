"""The question that every pricing method answers."""

import math
from abc import ABC, abstractmethod
from types import MappingProxyType
from typing import NamedTuple

import torch
from torch import Tensor

from tdgf_app.contracts import Option
from tdgf_app.models.base import Model
from tdgf_app.models.term_rates import TermRates


class Estimate(NamedTuple):
    calls: Tensor
    uncertainty: Tensor


class Engine(ABC):
    """Undiscounted calls of strike 1, from flat, double-precision arguments.

    `tau` is a positive time to expiry, `y` is log(forward / strike), and `state` has shape
    (rows, state size). Puts follow by parity, and rates only move `y` and the discount.
    """

    model: Model
    option: Option
    term_rates: TermRates = MappingProxyType({})  # For options that come without rates.
    longest_maturity: float = math.inf
    has_derivatives = True  # Whether autograd can differentiate its estimates.
    doubt_about_greeks = ""  # Why its derivatives should not be trusted, if they should not.
    doubts_inception = False  # Whether even inception can lie `outside`.
    is_slow = False  # Whether reports should ask it for few maturities and states.

    @property
    def measured(self) -> "Engine":
        """The same prices, with an uncertainty that may take seconds to find."""
        return self

    @abstractmethod
    def estimate(self, tau: Tensor, y: Tensor, state: Tensor) -> Estimate:
        """Calls, which are NaN where the method fails."""

    def deviations(self, tau: Tensor, y: Tensor, state: Tensor) -> Tensor | None:
        """The implied σ√τ, if the method has it without a search."""
        return None

    def outside(self, tau: Tensor, state: Tensor) -> Tensor:
        """Where the uncertainty does not hold."""
        return torch.zeros_like(tau, dtype=torch.bool)
