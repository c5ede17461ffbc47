"""The lifted Heston model of Abi Jaber."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tdgf_app.errors import InputError
from tdgf_app.models.base import HURST
from tdgf_app.models.curve_lift import CurveLift
from tdgf_app.models.kernels import Kernel, geometric_kernel, uniform_kernel
from tdgf_app.ranges import MATURITY, POSITIVE, Choice, Range, WholeRange, parameter

FACTORS = WholeRange(1, 500)


@dataclass(frozen=True, kw_only=True)
class LiftedHeston(CurveLift):
    """`n` factors that approximate the fractional kernel of index `hurst`.

    The state is the factors U, of shape (..., n). Only the `uniform` kernel uses `kernel_horizon`.
    Explicit `weights` and `speeds` take the place of `n`, `hurst` and `kernel`.
    """

    n: int = parameter(20, FACTORS)
    hurst: float = parameter(0.1, HURST)
    kernel: str = parameter("geometric", Choice(("geometric", "uniform")))
    kernel_horizon: float = parameter(1.0, MATURITY)
    weights: tuple[float, ...] | None = None
    speeds: tuple[float, ...] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.weights is None and self.speeds is None:
            return
        weights = _numbers("weights", self.weights, POSITIVE)
        speeds = _numbers("speeds", self.speeds, Range(0, 1e12))
        if len(weights) != len(speeds):
            raise InputError(f"weights has {len(weights)} entries, and speeds has {len(speeds)}")
        for name, value in (("weights", weights), ("speeds", speeds), ("n", len(weights))):
            object.__setattr__(self, name, value)

    @property
    def variables(self) -> tuple[str, ...]:
        """A kernel of the user's own has no Hurst index."""
        return tuple(x for x in super().variables if x != "hurst" or self.weights is None)

    @cached_property
    def factors(self) -> Kernel:
        if self.weights is not None:
            return Kernel(np.array(self.weights), np.array(self.speeds))
        if self.kernel == "uniform":
            return uniform_kernel(self.n, self.hurst, self.kernel_horizon)
        return geometric_kernel(self.n, self.hurst)


def _numbers(key: str, values: object, allowed: Range) -> tuple[float, ...]:
    if (listed := np.array(values, dtype=object)).ndim != 1 or not FACTORS.holds(len(listed)):
        raise InputError(
            f"{key} must be a list of 1 to {FACTORS.high} numbers, not {values!r:.60}. "
            "Weights and speeds go together"
        )
    return tuple(allowed.check(f"{key}[{index}]", value) for index, value in enumerate(listed))
