"""Moves of a forward variance curve, in which vega and theta differentiate."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor

from tdgf_app.models.curves import Curve


class CurveMove(NamedTuple):
    """Zeros that autograd follows, one for each row.

    They travel to an engine as two more columns of the state, and so stay with their rows.
    """

    shift: Tensor  # Of √ξ, in parallel.
    elapsed: Tensor  # The years by which the calendar has moved along the curve.

    def appended_to(self, state: Tensor) -> Tensor:
        return torch.cat([state, *(x[:, None].expand(len(state), 1) for x in self)], 1)

    @staticmethod
    def split(state: Tensor, state_size: int) -> tuple[Tensor, "CurveMove | None"]:
        """Undo `appended_to`. A plain state has no move."""
        if state.shape[-1] == state_size:
            return state, None
        return state[..., :state_size], CurveMove(*state[..., state_size:].unbind(-1))


@dataclass(frozen=True)
class MovedCurve(Curve):
    """(√ξ(t + elapsed) + shift)², to the first order."""

    move: CurveMove

    def averages(self, age: Tensor, lags: Tensor) -> Tensor:
        later = super().averages(age + self.move.elapsed, lags)
        return later + 2 * self.move.shift[:, None] * self.roots.averages(age, lags)

    def moments(self, age: Tensor, tau: Tensor, exponents: Sequence[float]) -> Tensor:
        later = super().moments(age + self.move.elapsed, tau, exponents)
        return later + 2 * self.move.shift[:, None] * self.roots.moments(age, tau, exponents)
