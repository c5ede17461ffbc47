"""What a trial solution provides."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import torch
from torch import Tensor

from tdgf_app.models.base import Model
from tdgf_app.networks.coordinates import Coordinates, Points
from tdgf_app.networks.jet import Jet


class Frame(NamedTuple):
    """The undiscounted call of strike 1 is base + envelope · link(network(inputs))."""

    base: Jet
    envelope: Jet
    inputs: Tensor  # (inputs, channels, points), ending in the constant 1


@dataclass(frozen=True)
class Trial(ABC):
    """A price written as what is known in advance, plus a network."""

    moments: int = 1  # How many moments of the forward variance the frame reads.

    is_linear: ClassVar[bool] = True  # Whether `link` is the identity.
    reads_forward_variance: ClassVar[bool] = False
    has_kink: ClassVar[bool] = False  # Whether the price keeps the payoff's at every maturity.

    @abstractmethod
    def frame(self, model: Model, at: Coordinates) -> Frame: ...

    def link(self, output: Jet) -> Jet:
        return output

    def centre(self, model: Model) -> float:
        """Prices bend most near y = centre · τ."""
        return 0.0

    def scale(self, points: Points) -> Tensor:
        """The size against which an error at each point is judged."""
        return torch.ones_like(points.y)

    def accepts(self, points: Points) -> Tensor:
        """Where the frame is defined."""
        return torch.ones_like(points.y, dtype=torch.bool)

    def signature(self, points: Points) -> Tensor:
        """What the network sees of each state. Its range in training is the trusted region."""
        return points.state
