"""One step's energy on one set of points, as a sum of squares."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import torch
from torch import Tensor

from tdgf_app.engines.network.coordinates import Points
from tdgf_app.engines.network.jet import Jet
from tdgf_app.engines.network.trials.base import Trial


@dataclass(frozen=True)
class Term:
    """Residuals that are linear in the jet of link(network). The last dimension is the points.

    The term's energy is the mean over points of the sum of the squared residuals.
    """

    inputs: Tensor  # (inputs, channels, points)
    has_drift: bool
    coefficients: Tensor  # (residuals, channels, points)
    targets: Tensor  # (residuals, points)
    # A lower bound, for a term of one residual. Its rows are a slope, a level and a guess: where
    # slope · network - level is smaller than the residual, it takes the residual's place. The
    # guess is 1 at the points where that is likely.
    floor: Tensor | None = None

    def __len__(self) -> int:
        return self.targets.shape[-1]

    def select(self, index: slice | Tensor) -> "Term":
        return replace(
            self,
            inputs=self.inputs[..., index].contiguous(),
            coefficients=self.coefficients[..., index],
            targets=self.targets[..., index],
            floor=None if self.floor is None else self.floor[..., index],
        )

    def part(self, index: int, count: int) -> "Term":
        """One of `count` runs of nearly equal length."""
        return self.select(slice(index * len(self) // count, (index + 1) * len(self) // count))

    def residuals(self, output: Tensor, trial: Trial) -> Tensor:
        """From the network's packed jet, of shape (channels, points)."""
        if not trial.is_linear:
            output = trial.link(Jet.unpack(output, self.has_drift)).pack()
        residuals = (self.coefficients * output).sum(1) - self.targets
        if self.floor is None:
            return residuals
        return torch.minimum(residuals, self.floor[0] * output[0] - self.floor[1])

    @torch.no_grad()
    def design(self, features: Sequence[Tensor]) -> Tensor:
        """The residuals' coefficients of the read-out: (features, residuals, points), in double."""
        blocks = []
        for block in features:
            rows = block[:, :1] * self.coefficients[:, 0]
            for channel in range(1, block.shape[1]):
                rows.addcmul_(block[:, channel, None], self.coefficients[:, channel])
            blocks.append(rows)
        return torch.cat(blocks).double()


class History(NamedTuple):
    """Earlier steps at the points of the first term, to be refitted on the new hidden layers."""

    values: Tensor  # (steps, points), newest first
    weights: Tensor  # (points,)


class Linearisable(NamedTuple):
    """A residual that is not linear in the network's jet."""

    inputs: Tensor  # With a drift.
    about: Callable[[Tensor], "Problem"]  # From a packed jet to the linear problem that touches it.


class Problem(NamedTuple):
    terms: list[Term]
    points: Points  # Those of the first term.
    history: History | None = None
    nonlinear: Linearisable | None = None  # It takes the place of the terms.


def product_coefficients(envelope: Jet) -> Tensor:
    """The matrix (channels, channels, points) that takes a packed jet to envelope · jet."""
    packed = envelope.pack()
    matrix = torch.diag_embed(envelope.value[:, None].expand(-1, len(packed))).permute(1, 2, 0)
    matrix = matrix.contiguous()
    matrix[:, 0] = packed
    if envelope.drift is not None:
        matrix[-1, 1:-1] = packed[1:-1]
    return matrix


Average = Callable[[Tensor], Tensor]
"""Sums a tensor over all processes, and divides by their number."""
