"""Quantities that carry their own derivatives, by Itô's rule."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import torch
from torch import Tensor


@dataclass(slots=True)
class Jet:
    """A value, its loadings on independent Brownian motions, and its drift as time passes.

    The drift of a function of the state is the PDE operator applied to it, so one forward pass
    gives the residual. Without a drift, the loadings are plain directional derivatives. Without
    either, a jet is a plain tensor that autograd can follow.
    """

    value: Tensor
    loadings: Tensor | None = None  # (directions, *value.shape)
    drift: Tensor | None = None

    def linear(self, function: Callable[[Tensor], Tensor]) -> Jet:
        """Apply a linear map that acts on trailing dimensions."""
        loadings = None if self.loadings is None else function(self.loadings)
        drift = None if self.drift is None else function(self.drift)
        return Jet(function(self.value), loadings, drift)

    def __getitem__(self, row: int) -> Jet:
        """One row of a jet of shape (rows, points)."""
        return self.linear(lambda part: part.select(-2, row))

    def __add__(self, other: Jet | Tensor | float) -> Jet:
        if not isinstance(other, Jet):
            return Jet(self.value + other, self.loadings, self.drift)
        return Jet(
            self.value + other.value,
            _sum(self.loadings, other.loadings),
            _sum(self.drift, other.drift),
        )

    def __sub__(self, other: Jet | Tensor | float) -> Jet:
        if isinstance(other, Jet) and other.loadings is None:
            return Jet(self.value - other.value, self.loadings, self.drift)
        return self + other * -1.0

    def __mul__(self, other: Jet | Tensor | float) -> Jet:
        if not isinstance(other, Jet):
            return self.linear(lambda part: part * other)
        if self.loadings is None or other.loadings is None:
            return self * other.value if other.loadings is None else other * self.value
        value = self.value * other.value
        loadings = torch.addcmul(self.value * other.loadings, other.value, self.loadings)
        if self.drift is None or other.drift is None:
            return Jet(value, loadings)
        drift = (self.loadings * other.loadings).sum(0).addcmul(self.value, other.drift)
        return Jet(value, loadings, drift.addcmul(other.value, self.drift))

    def __pow__(self, power: float) -> Jet:
        x, value = self.value, self.value**power
        return self.chain(value, lambda: power * value / x, lambda slope: (power - 1) * slope / x)

    def chain(
        self, value: Tensor, slope: Callable[[], Tensor], curvature: Callable[[Tensor], Tensor]
    ) -> Jet:
        """A function of this jet. Its derivatives are evaluated only where they are carried."""
        if self.loadings is None:
            return Jet(value)
        first = slope()
        if self.drift is None:
            return Jet(value, first * self.loadings)
        variation = self.loadings.square().sum(0)
        drift = torch.addcmul(first * self.drift, curvature(first), variation, value=0.5)
        return Jet(value, first * self.loadings, drift)

    def exp(self) -> Jet:
        value = self.value.exp()
        return self.chain(value, lambda: value, lambda slope: slope)

    def log(self) -> Jet:
        return self.chain(self.value.log(), self.value.reciprocal, lambda slope: -slope.square())

    def asinh(self) -> Jet:
        x = self.value
        return self.chain(x.asinh(), lambda: (1 + x * x).rsqrt(), lambda slope: -x * slope**3)

    def normal_cdf(self) -> Jet:
        x = self.value
        return self.chain(
            torch.erfc(x * -math.sqrt(0.5)) / 2,
            lambda: torch.exp(x * x / -2) / math.sqrt(2 * math.pi),
            lambda slope: -x * slope,
        )

    def softplus(self) -> Jet:
        value = torch.nn.functional.softplus(self.value)
        return self.chain(value, self.value.sigmoid, lambda slope: slope * (1 - slope))

    def clamp(self, low: float | None = None, high: float | None = None) -> Jet:
        value = self.value.clamp(low, high)
        return self.chain(value, lambda: (value == self.value).to(value.dtype), torch.zeros_like)

    def pack(self) -> Tensor:
        """One tensor of shape (channels, points): the value, the loadings, then the drift."""
        loadings = () if self.loadings is None else self.loadings.unbind()
        return torch.stack([self.value, *loadings, *(() if self.drift is None else (self.drift,))])

    @staticmethod
    def unpack(packed: Tensor, has_drift: bool) -> Jet:
        if has_drift:
            return Jet(packed[0], packed[1:-1], packed[-1])
        return Jet(packed[0], packed[1:] if len(packed) > 1 else None)


def pack_rows(rows: Sequence[Jet], constants: Tensor) -> Tensor:
    """Network inputs of shape (rows, channels, points). `constants` (rows, points) come last."""
    if rows[0].loadings is None:
        # What all points share may come as one entry.
        values = torch.broadcast_tensors(*(row.value for row in rows), *constants)
        return torch.stack(values)[:, None]
    packed = torch.stack([row.pack() for row in rows])
    padded = torch.nn.functional.pad(constants[:, None], (0, 0, 0, packed.shape[1] - 1))
    return torch.cat([packed, padded])


def _sum(left: Tensor | None, right: Tensor | None) -> Tensor | None:
    if left is None or right is None:
        return right if left is None else left
    return left + right
