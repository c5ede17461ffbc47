"""What a diffusion's equations are made of."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

if TYPE_CHECKING:
    from torch import Tensor

    Row: TypeAlias = Sequence[Tensor | float] | Tensor


class Coefficients(NamedTuple):
    """Each entry is a number, or a tensor with a value for each point.

    With independent Brownian motions W_j, state i and the forward F follow

        dx_i = drift[i] dt + Σ_j noise[i][j] dW_j        dF/F = Σ_j spot[j] dW_j

    One tensor may stand for a whole list. Its last dimension is the points, or has the size 1.
    """

    drift: Row
    noise: Sequence[Row] | Tensor
    spot: Row
