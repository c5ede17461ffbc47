"""Black–Scholes, whose steps are exact."""

import math

import torch
from torch import Tensor

from tdgf_app.engines.simulation.schemes.base import Moves, Scheme, single
from tdgf_app.models import BlackScholes, Model


class ConstantScheme(Scheme[BlackScholes]):
    is_exact = True

    @classmethod
    def longest_step(cls, model: Model, horizon: float) -> float:
        return math.inf

    @property
    def spot_direction(self) -> Tensor:
        return single([1.0])

    def start(self, paths: int) -> Tensor:
        return self.origin[:, None].expand(-1, paths)

    def advance(self, state: Tensor, first: int, normals: Tensor) -> Moves:
        spans = self.spans[first : first + normals.shape[1], None]
        variances = single(float(self.model.spot_variance(self.origin)) * spans)
        gains = normals[0] * variances.sqrt() - variances / 2
        return Moves(gains, variances.expand_as(gains), state)

    def solver_states(self, step: int, state: Tensor, generator: torch.Generator) -> Tensor:
        return state.T
