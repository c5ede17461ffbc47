"""The types of numbers that pass through the package, and a way to thin them, without torch."""

from typing import TYPE_CHECKING, TypeAlias, TypeVar, Union

import numpy as np
from numpy.typing import ArrayLike

if TYPE_CHECKING:
    from torch import Tensor

Array: TypeAlias = Union[np.ndarray, "Tensor"]
SameArray = TypeVar("SameArray", np.ndarray, "Tensor")  # The result is of the argument's kind.
Numbers: TypeAlias = Union[ArrayLike, "Tensor"]  # As a user may give them.
Pairs = tuple[tuple[float, float], ...]  # Of a time in years and a value.


def evenly(size: int, count: int) -> np.ndarray:
    """At most `count` of `size` positions, with the first and the last."""
    return np.unique(np.linspace(0, size - 1, count).round().astype(int))
