"""What a sampler provides."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, NamedTuple

import numpy as np
from torch import Tensor

from tdgf_app.contracts import American, European
from tdgf_app.contracts.styles import Styles
from tdgf_app.engines.network.coordinates import Points
from tdgf_app.engines.network.setting import Setting
from tdgf_app.ranges import Checked


class Sample(NamedTuple):
    points: Points
    weights: Tensor  # The mean of weights · f estimates the integral of f.


Draw = Callable[[Tensor, int, np.random.Generator], Sample]
"""From a time to expiry (one for all, or one each) and a size, to at most so many points."""


class Sampler(Checked, ABC):
    """Chooses the points at which an energy is measured. Points are drawn on the CPU."""

    styles: ClassVar[Styles] = (European, American)  # The contracts that it has points for.
    fills_a_box: ClassVar[bool] = True  # Whether its weights estimate integrals over a fixed one.

    def check(self, setting: Setting) -> None:
        """Refuse a setting that it cannot draw points for."""

    @abstractmethod
    def size(self, dimensions: int) -> int:
        """The number of points for an integral over so many dimensions."""

    @abstractmethod
    def prepare(self, setting: Setting, generator: np.random.Generator) -> Draw: ...
