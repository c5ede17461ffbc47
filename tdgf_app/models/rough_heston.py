"""The rough Heston model of El Euch and Rosenbaum."""

from dataclasses import dataclass
from functools import cached_property

from tdgf_app.models.affine import AffineModel
from tdgf_app.models.base import HURST
from tdgf_app.models.kernels import Kernel, gauss_kernel
from tdgf_app.ranges import parameter


@dataclass(frozen=True, kw_only=True)
class RoughHeston(AffineModel):
    """A lift so fine that it stands for the rough model. The state is its 42 factors."""

    hurst: float = parameter(0.1, HURST)

    @cached_property
    def factors(self) -> Kernel:
        return gauss_kernel(self.hurst)
