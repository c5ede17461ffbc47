"""What a trial solution provides."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

from torch import Tensor

from tdgf_app.models.base import Model
from tdgf_app.networks.coordinates import Coordinates
from tdgf_app.networks.jet import Jet


class Frame(NamedTuple):
    """The undiscounted call of strike 1 is base + envelope · link(network(inputs))."""

    base: Jet
    envelope: Jet
    inputs: Tensor  # (inputs, channels, points), ending in the constant 1
    scale: Tensor  # The size against which an error at each point is judged.


@dataclass(frozen=True)
class Trial(ABC):
    """A price written as what is known in advance, plus a network."""

    @abstractmethod
    def frame(self, model: Model, at: Coordinates) -> Frame: ...

    @property
    def moments(self) -> int:
        """How many moments of the forward variance the frame reads."""
        return 1

    @property
    def is_linear(self) -> bool:
        """Whether `link` is the identity."""
        return True

    def link(self, output: Jet) -> Jet:
        return output
