"""A model of the user's that brings its own simulation step."""

import numpy as np
import torch
from torch import Tensor

from tdgf_app.engines.simulation.schemes.base import Moves, Scheme, single
from tdgf_app.models import Model


class OwnScheme(Scheme[Model]):
    """That step draws for itself, so the normal numbers only seed it."""

    def __init__(self, model: Model, edges: np.ndarray, origin: Tensor) -> None:
        super().__init__(model, edges, origin)
        self._dynamics = model.dynamics()

    @property
    def spot_direction(self) -> Tensor:
        return single([1.0])

    def start(self, paths: int) -> Tensor:
        return self.origin[:, None].repeat(1, paths)

    def advance(self, state: Tensor, first: int, normals: Tensor) -> Moves:
        generator = np.random.default_rng(normals[0, 0, :8].numpy().view(np.uint32))
        states, moves = state.T.numpy(), []
        for span in self.spans[first : first + normals.shape[1]]:
            states, gain, variance = self._dynamics.advance_with_forward(states, span, generator)
            moves.append((gain, variance))
        gains, variances = single(moves).unbind(1)
        return Moves(gains, variances, torch.from_numpy(states).T)

    def solver_states(self, step: int, state: Tensor, generator: torch.Generator) -> Tensor:
        return state.T

    def outlook(self, step: int, state: Tensor) -> Tensor:
        return self.model.spot_variance(state.T).clamp(min=0).sqrt().float()[None]
