"""The lifted Heston model of Abi Jaber."""

from dataclasses import dataclass
from functools import cached_property

from tdgf_app.models.affine import AffineModel
from tdgf_app.models.base import HURST, parameter
from tdgf_app.models.kernels import Kernel, geometric_kernel, uniform_kernel
from tdgf_app.ranges import MATURITY, Choice, Range


@dataclass(frozen=True, kw_only=True)
class LiftedHeston(AffineModel):
    """`n` factors that approximate the fractional kernel of index `hurst`.

    The state is the factors U, of shape (..., n). Only the `uniform` kernel uses `kernel_horizon`.
    """

    n: int = parameter(20, Range(1, 500, whole=True))
    hurst: float = parameter(0.1, HURST)
    kernel: str = parameter("geometric", Choice(("geometric", "uniform")))
    kernel_horizon: float = parameter(1.0, MATURITY)

    @cached_property
    def factors(self) -> Kernel:
        if self.kernel == "uniform":
            return uniform_kernel(self.n, self.hurst, self.kernel_horizon)
        return geometric_kernel(self.n, self.hurst)
