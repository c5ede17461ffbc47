"""One step's energy on one set of points, as a sum of squares."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import torch
from torch import Tensor

from tdgf_app.engines.network.coordinates import Points
from tdgf_app.engines.network.jet import Jet
from tdgf_app.engines.network.layers.features import Features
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
        return functools.reduce(torch.minimum, self.sides(output))

    def sides(self, output: Tensor) -> list[Tensor]:
        """The residuals, and then what takes their place on the floor, if there is one."""
        residuals = (self.coefficients * output).sum(1) - self.targets
        if self.floor is None:
            return [residuals]
        return [residuals, self.floor[0] * output[:1] - self.floor[1]]

    def held(self, on_floor: Tensor) -> "Term":
        """The linear term in which these points lie on the floor, and no others do."""
        assert self.floor is not None
        coefficients = self.coefficients.masked_fill(on_floor, 0)
        coefficients[0, 0] += self.floor[0] * on_floor
        targets = self.floor[1].where(on_floor, self.targets)
        return Term(self.inputs, self.has_drift, coefficients, targets)

    def gram(self, features: Features) -> Tensor:
        """The normal equations of the read-out, summed over the points."""
        pairs = zip(self.coefficients, self.targets, strict=True)
        first, *others = (features.gram(factors, target[None]) for factors, target in pairs)
        return sum(others, first)


class History(NamedTuple):
    """Earlier steps at the points of the first term, to be refitted on the new hidden layers."""

    values: Tensor  # (steps, points), newest first
    weights: Tensor  # (points,)

    def gram(self, features: Features, run: slice = slice(None)) -> Tensor:
        """What a run of the points adds to the normal equations of the refit."""
        weights = self.weights[run]
        return features.gram(weights[None], self.values[:, run] * weights) / len(self.weights)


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
