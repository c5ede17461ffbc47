"""What a trial solution provides."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
import torch
from torch import Tensor

from tdgf_app.contracts import American, European, Option
from tdgf_app.contracts.styles import Styles
from tdgf_app.engines.network.coordinates import Coordinates, Points
from tdgf_app.engines.network.jet import Jet
from tdgf_app.models.base import Model
from tdgf_app.models.dynamics import ForecastRule, VarianceForecast
from tdgf_app.models.parameter_ranges import ParameterSpace
from tdgf_app.ranges import Checked, WholeRange, parameter

MOMENTS = WholeRange(1, 8)
# How far vol-of-vol widens the smile beyond √f_0. Pricer files depend on this value.
LOADING_SHARE = 0.1
FAVOURED_SHARE = 0.25


def smile_width(forecast: VarianceForecast) -> Tensor:
    """The log-moneyness over which the correction is spread."""
    return (forecast.moments[..., 0] + LOADING_SHARE * forecast.typical_loading**2).sqrt()


def favouring(sizes: np.ndarray) -> np.ndarray:
    """Chances that are in part equal, and in part in proportion to the `sizes`."""
    return np.asarray((1 - FAVOURED_SHARE) / len(sizes) + FAVOURED_SHARE * sizes / sizes.sum())


class Frame(NamedTuple):
    """The unknown is base + envelope · link(network(inputs)). `Trial.calls` makes it a price."""

    base: Jet
    envelope: Jet
    inputs: Tensor  # (inputs, channels, points), ending in the constant 1


@dataclass(frozen=True)
class Trial(Checked, ABC):
    """A price written as what is known in advance, plus a network."""

    moments: int = parameter(1, MOMENTS)  # How many of the forward variance's the frame reads.

    styles: ClassVar[Styles] = (European, American)  # The contracts whose prices it can hold.
    models: ClassVar[tuple[type[Model], ...]] = ()  # If it is made for these alone.
    rule: ClassVar[ForecastRule] = ForecastRule()
    largest_total_vol_of_vol: ClassVar[float] = math.inf  # Of the members of a family.
    # What kind of function the unknown is. Energies and minimisers each serve only some kinds.
    gives_volatility: ClassVar[bool] = False  # Whether it is log σ√τ, and not the call.
    is_linear: ClassVar[bool] = True  # Whether `link` is the identity.
    has_kink: ClassVar[bool] = False  # Whether it keeps the payoff's at every maturity.
    reads_time: ClassVar[bool] = False  # Whether one network serves all times.

    @property
    def is_smooth(self) -> bool:
        """Whether the residual of its prices tells their error."""
        return self.is_linear and not self.has_kink

    def for_contract(self, option: Option) -> "Trial":
        """With whatever it needs to know of the contract."""
        return self

    def for_model(self, space: ParameterSpace, horizon: float) -> "Trial":
        """With whatever it must measure of the model, or of a family's members."""
        return self

    def check_code(self, space: ParameterSpace) -> None:
        """Refuse a model whose code is no longer that which it has measured."""

    def completed(self, points: Points) -> Points:
        """With whatever part of their forecast the model leaves to the trial."""
        return points

    def check(self, model: Model) -> None:
        """Refuse a model that it is not made for."""

    def family_rule(self) -> ForecastRule:
        """The members of a family share one network, which must read them all alike."""
        return self.rule._replace(loading_level="common")

    def state_chances(self, total_variances: np.ndarray) -> np.ndarray | None:
        """How often training draws each state of a cloud. None draws them all alike."""
        return None

    @abstractmethod
    def frame(self, model: Model, at: Coordinates) -> Frame: ...

    def link(self, output: Jet) -> Jet:
        return output

    def calls(self, y: Jet, unknown: Jet) -> Jet:
        """Undiscounted prices for strike 1."""
        return unknown

    def centre(self, model: Model) -> float:
        """Prices bend most near y = centre · τ."""
        return 0.0

    def widths(self, forecast: VarianceForecast, side: Tensor) -> tuple[Tensor, Tensor]:
        """The scales of y in the smile's core and in its wing, where y has the sign `side`."""
        return forecast.moments[:, 0].sqrt() / 2, smile_width(forecast)

    def scale(self, points: Points) -> Tensor:
        """The size against which an error at each point is judged."""
        return torch.ones_like(points.y)

    def accepts(self, points: Points) -> Tensor:
        """Where the frame is defined."""
        return torch.ones_like(points.y, dtype=torch.bool)

    def signature(self, points: Points) -> Tensor:
        """What the network sees of each state. Its range in training is the trusted region."""
        return points.state
