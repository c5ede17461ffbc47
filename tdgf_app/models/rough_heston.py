"""The rough Heston model of El Euch and Rosenbaum."""

from dataclasses import dataclass
from functools import cached_property

from tdgf_app.models.curve_lift import CurveLift
from tdgf_app.models.kernels import Kernel, gauss_kernel
from tdgf_app.ranges import Range, parameter


@dataclass(frozen=True, kw_only=True)
class RoughHeston(CurveLift):
    """A lift so fine that it stands for the rough model. The state is its 42 factors."""

    hurst: float = parameter(0.1, Range(0, 0.5, "(]"))  # At ½ it is Heston.

    @property
    def dimension(self) -> int:
        return 1 if self.hurst == 0.5 else super().dimension

    @cached_property
    def factors(self) -> Kernel:
        return gauss_kernel(self.hurst)
