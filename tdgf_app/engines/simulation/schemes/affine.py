"""Heston and its lifts, by Abi Jaber's implicit scheme: each step's ∫V dt is inverse Gaussian.

The factors get a step's whole push at its start, which keeps the variance positive.
"""

import functools
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from tdgf_app.engines.simulation.schemes.base import (
    TINY,
    Moves,
    Scheme,
    curve_levels,
    decay_mean,
    outlook_lags,
    single,
    two_sources,
)
from tdgf_app.engines.simulation.schemes.inverse_gaussian import (
    LOG_SPREAD_REACH,
    NORMAL_REACH,
    standard_inverse_gaussian,
)
from tdgf_app.models.affine import AffineModel


class Memory(NamedTuple):
    """Some steps' expected ∫V dt, and then the factors after them, as linear functions.

    Their arguments are 1, the factors before, and each step's ∫√V dB.
    """

    constant: Tensor  # (steps + factors, 1)
    of_factors: Tensor  # (steps + factors, factors)
    of_shocks: Tensor  # (steps + factors, steps)


class AffineScheme(Scheme[AffineModel]):
    def __init__(self, model: AffineModel, edges: np.ndarray, origin: Tensor) -> None:
        super().__init__(model, edges, origin)
        (weights, speeds), spans = model.factors, self.spans
        self._levels = curve_levels(model, edges) if model.curve else model.v0 + 0 * spans
        self._readouts = weights * decay_mean(speeds * spans[:, None]) * spans[:, None]
        responses = self._readouts.sum(1)  # Of a step's ∫V dt to its own push.
        # What a step's own shock adds to its ∫V dt.
        self._feedbacks = model.vol_of_vol * responses / (1 + model.mean_reversion * responses)
        self._memory = functools.cache(self._memory_of)

    @property
    def spot_direction(self) -> Tensor:
        return two_sources(self.model.rho)

    def start(self, paths: int) -> Tensor:
        return self.origin[int(self.model.is_dated) :, None].float().expand(-1, paths)

    def _memory_of(self, first: int, count: int) -> Memory:
        model, speeds = self.model, self.model.factors.speeds
        reversion, size = model.mean_reversion, 1 + len(speeds)
        one, factors, shocks = np.split(np.eye(size + count), [1, size])
        means = []
        for step, shock in enumerate(shocks, first):
            span, level, readout = self.spans[step], self._levels[step], self._readouts[step]
            pull = reversion * span * (level if model.curve else model.long_run_variance) * one[0]
            free = span * level * one[0] + readout @ (factors + pull)
            means.append(free / (1 + reversion * readout.sum()))
            total = means[-1] + self._feedbacks[step] * shock
            push = pull - reversion * total + model.vol_of_vol * shock
            factors = (factors + push) * np.exp(-speeds * span)[:, None]
        return Memory(*map(single, np.split(np.vstack([means, factors]), [1, size], axis=1)))

    def advance(self, state: Tensor, first: int, normals: Tensor) -> Moves:
        count, (rho, own) = normals.shape[1], self.spot_direction.tolist()
        memory, feedbacks = self._memory(first, count), self._feedbacks[first : first + count]
        means, state = torch.addmm(memory.constant, memory.of_factors, state).tensor_split([count])
        shocks, places = torch.empty_like(means), normals.new_empty(count, 2, normals.shape[2])
        torch.div(normals[0], NORMAL_REACH, out=places[:, 0])
        # A step's ∫V dt over its mean has the spread feedback / √mean.
        offsets = single(np.log(feedbacks + TINY) / LOG_SPREAD_REACH)
        for k, (mean, place, offset) in enumerate(zip(means, places, offsets, strict=True)):
            mean.addmv_(shocks[:k].T, memory.of_shocks[k, :k]).clamp_(min=TINY)
            torch.add(offset, mean.log(), alpha=-0.5 / LOG_SPREAD_REACH, out=place[1])
            torch.mul(mean.sqrt(), standard_inverse_gaussian(place), out=shocks[k])
        variances = means.addcmul_(shocks, single(feedbacks[:, None])).clamp_(min=0)
        state = torch.addmm(state, memory.of_shocks[count:], shocks)
        gains = shocks.mul_(rho).addcmul_(variances.sqrt(), normals[1], value=own)
        return Moves(gains.sub_(variances, alpha=0.5), variances, state)

    def solver_states(self, step: int, state: Tensor, generator: torch.Generator) -> Tensor:
        """Only the variance's mean over a step is sure to be positive, so the rest are lifted."""
        states, dated = state.T.double(), int(self.model.is_dated)
        states = torch.nn.functional.pad(states, (dated, 0), value=self.edges[step])
        shortfall = self.model.spot_variance(states).clamp(max=0)
        states[:, dated:] -= shortfall[:, None] / self.model.factors.weights.sum()
        return states

    def outlook(self, step: int, state: Tensor) -> Tensor:
        (weights, speeds), lags = self.model.factors, outlook_lags(self.edges)
        level = self._levels[min(step, len(self._levels) - 1)]
        rows = single(weights * decay_mean(speeds * lags))[: len(weights)]
        return (rows @ state + level).clamp(min=0).sqrt()
