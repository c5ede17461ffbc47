"""A model of one's own: Heston's variance, with a fast and a slow factor."""

from dataclasses import dataclass

import numpy as np

from tdgf_app.models.affine import AffineModel
from tdgf_app.models.kernels import Kernel


@dataclass(frozen=True, kw_only=True)
class TwoSpeeds(AffineModel):
    fast: float = 20.0

    @property
    def factors(self) -> Kernel:
        return Kernel(weights=np.array([2.0, 0.5]), speeds=np.array([self.fast, 0.1]))
