"""What the author of a diffusion states. `Diffusion` derives all the rest from it."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from tdgf_app.models.base import Model
from tdgf_app.models.coefficients import Coefficients
from tdgf_app.models.curves import Curve
from tdgf_app.ranges import Range, need

if TYPE_CHECKING:
    from torch import Tensor


@dataclass(frozen=True, kw_only=True)
class StatedModel(Model):
    lowest: ClassVar[Sequence[float | None]] = ()  # The least value of each state, if it has one.

    def __post_init__(self) -> None:
        super().__post_init__()
        for item in fields(self):  # A config has lists, with which a model could not be hashed.
            object.__setattr__(self, item.name, _frozen(getattr(self, item.name)))

    @abstractmethod
    def start(self) -> Sequence[float]:
        """The states at inception."""

    @abstractmethod
    def coefficients(self, time: Tensor, state: Sequence[Tensor]) -> Coefficients:
        """`time` is in years since inception. It and each state have a value for each point."""

    @cached_property
    def curve(self) -> Curve | None:
        """From a field `forward_variance`, if the model has one. `curve.at(time)` reads it."""
        pairs = getattr(self, "forward_variance", None)
        return Curve(pairs) if isinstance(pairs, tuple) else None

    @cached_property
    def origin(self) -> np.ndarray:
        """`start`, once it is checked."""
        start, name = np.array(self.start(), object), type(self).__name__
        need(start.ndim == 1, f"{name}.start must return a list with a number for each state")
        need(
            len(self.lowest) in (0, len(start)),
            f"{name}.lowest has {len(self.lowest)} entries, and start has {len(start)} states",
        )
        pairs = enumerate(zip(start, self.floors(len(start)), strict=True))
        return np.array([Range(low).check(f"{name}'s start[{i}]", x) for i, (x, low) in pairs])

    def floors(self, count: int) -> np.ndarray:
        """`lowest`, with -∞ for each state that has none."""
        lowest = self.lowest if len(self.lowest) else [None] * count
        return np.array([-math.inf if x is None else x for x in lowest], float)


def _frozen(value: object) -> object:
    return tuple(map(_frozen, value)) if isinstance(value, list | tuple) else value
