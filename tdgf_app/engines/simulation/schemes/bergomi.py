"""Rough Bergomi, whose whole variance path is a matrix product.

A step's variance is its mean, given the increments of B over the steps before. What swings faster
is integrated out: that leaves the mean alone, and lowers the correlation with the spot.
"""

import functools
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from tdgf_app.engines.simulation.schemes.base import (
    STEPS_AT_ONCE,
    Convergence,
    Moves,
    Scheme,
    curve_levels,
    decay_mean,
    outlook_lags,
    single,
    two_sources,
)
from tdgf_app.models import Model, RoughBergomi


class Memory(NamedTuple):
    """How some steps' log-variances, and the factors after them, depend on what came before."""

    of_factors: np.ndarray  # (steps, factors)
    of_normals: np.ndarray  # (steps, steps)
    kept: np.ndarray  # (factors, 1)
    pushed: np.ndarray  # (factors, steps)


class BergomiScheme(Scheme[RoughBergomi]):
    """It starts at inception's date."""

    def __init__(self, model: RoughBergomi, edges: np.ndarray, origin: Tensor) -> None:
        super().__init__(model, edges, origin)
        self.convergence = Convergence(min(3 * model.hurst + 0.5, 1), 0.12)
        spans = self.spans[:, None]
        self._loadings = decay_mean(model.factors.speeds * spans) * spans**0.5
        self._memory = functools.cache(self._memory_of)
        self._left_out = functools.cache(self._left_out_of)
        resolved = self._resolved_variances()
        unresolved = model.vol_of_vol**2 * edges[:-1] ** (2 * model.hurst) - resolved
        rho = model.rho * np.exp(-unresolved.clip(min=0) / 8)
        self._shares = single([rho, (1 - rho**2) ** 0.5])[..., None]
        self._offsets = single(np.log(curve_levels(model, edges) * self.spans) - resolved / 2)

    @classmethod
    def longest_step(cls, model: Model, horizon: float) -> float:
        return min(horizon / 128, 1 / 64)

    @property
    def spot_direction(self) -> Tensor:
        return two_sources(self.model.rho)

    def start(self, paths: int) -> Tensor:
        return self.origin[1:, None].float().expand(-1, paths)

    def _memory_of(self, first: int, count: int) -> Memory:
        (weights, speeds), times = self.model.factors, self.edges[first : first + count + 1]
        decays = np.exp(-speeds * np.maximum(times[:, None] - times, 0)[..., None])
        pushed = decays[:, 1:] * self._loadings[first : first + count]
        of_normals = np.tril((pushed[:-1] * weights).sum(2), -1)
        return Memory(decays[:-1, 0] * weights, of_normals, decays[-1, :1].T, pushed[-1].T)

    def _resolved_variances(self) -> np.ndarray:
        """Of the logarithm of each step's variance."""
        count, found = len(self.spans), [np.zeros(0)]
        covariance = np.zeros((self._loadings.shape[1],) * 2)
        for first in range(0, count, STEPS_AT_ONCE):
            memory = self._memory(first, min(STEPS_AT_ONCE, count - first))
            earlier = (memory.of_factors @ covariance * memory.of_factors).sum(1)
            found.append(earlier + (memory.of_normals**2).sum(1))
            covariance = memory.kept * covariance * memory.kept.T + memory.pushed @ memory.pushed.T
        return np.concatenate(found)

    def advance(self, state: Tensor, first: int, normals: Tensor) -> Moves:
        steps = slice(first, first + normals.shape[1])
        of_factors, of_normals, kept, pushed = map(single, self._memory(first, normals.shape[1]))
        logarithms = torch.addmm(self._offsets[steps, None], of_factors, state)
        deviations = logarithms.addmm_(of_normals, normals[0], beta=0.5, alpha=0.5).exp_()
        driven, own = self._shares[:, steps]
        shocks = (normals[0] * driven).addcmul_(normals[1], own).sub_(deviations, alpha=0.5)
        state = (state * kept).addmm_(pushed, normals[0])
        return Moves(shocks.mul_(deviations), deviations.square_(), state)

    def _left_out_of(self, step: int) -> Tensor:
        """A root of the factors' covariance, given the increments of B up to a step."""
        speeds, age = self.model.factors.speeds, self.edges[step]
        whole = age * decay_mean(np.add.outer(speeds, speeds) * age)
        drawn = self._loadings[:step] * np.exp(-speeds * (age - self.edges[1 : step + 1, None]))
        # Their sizes span many decades, so decompose the correlations.
        sizes = np.sqrt(whole.diagonal()) + 1e-100
        values, vectors = np.linalg.eigh((whole - drawn.T @ drawn) / np.outer(sizes, sizes))
        kept = values > 1e-10
        return torch.from_numpy((vectors[:, kept] * np.sqrt(values[kept])).T * sizes)

    def solver_states(self, step: int, state: Tensor, generator: torch.Generator) -> Tensor:
        root = self._left_out(step)
        normals = torch.randn(state.shape[1], len(root), generator=generator, dtype=torch.float32)
        factors = torch.addmm(state.T.double(), normals.double(), root)
        return torch.nn.functional.pad(factors, (1, 0), value=self.edges[step])

    def outlook(self, step: int, state: Tensor) -> Tensor:
        weights, speeds = self.model.factors
        return (single(weights * decay_mean(speeds * outlook_lags(self.edges))) @ state / 2).exp()
