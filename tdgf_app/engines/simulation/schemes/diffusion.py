"""Any diffusion, by Euler's scheme."""

from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor

from tdgf_app.engines.simulation.schemes.base import Moves, Scheme
from tdgf_app.models import Diffusion, Model
from tdgf_app.models.euler import Euler, Move
from tdgf_app.models.probes import EARLY, reversion_speeds

STEPS_A_YEAR, STEPS_A_REVERSION, FEWEST_STEPS, MOST_STEPS = 128, 6, 64, 4096


class DiffusionScheme(Scheme[Diffusion]):
    def __init__(self, model: Diffusion, edges: np.ndarray, origin: Tensor) -> None:
        super().__init__(model, edges, origin)
        self._euler = Euler(model.equations)

    @classmethod
    def longest_step(cls, model: Model, horizon: float) -> float:
        assert isinstance(model, Diffusion)
        fastest = max(reversion_speeds(model.equations).tolist(), default=0)
        steps = max(horizon * max(STEPS_A_YEAR, STEPS_A_REVERSION * fastest), FEWEST_STEPS)
        return float(horizon / min(steps, MOST_STEPS))

    @property
    def spot_direction(self) -> Tensor:
        time = self.origin.new_tensor([self.edges[0] + EARLY])
        return self.model.equations.motion(time, self.start(1)).spot[:, 0].detach().float()

    def start(self, paths: int) -> Tensor:
        states = self.origin + self.origin.new_tensor(self.model.inception)
        return states[int(self.model.is_dated) :, None].repeat(1, paths)

    def steps(self, state: Tensor, first: int, normals: Tensor) -> Iterator[tuple[Move, Tensor]]:
        """Each step, with the increments of the Brownian motions."""
        for step, own in enumerate(normals.unbind(1), first):
            span, time = float(self.spans[step]), state.new_full(state.shape[1:], self.edges[step])
            shocks = own.double() * span**0.5
            move = self._euler.step(time, state, span, shocks)
            yield move, shocks
            state = move.states

    def advance(self, state: Tensor, first: int, normals: Tensor) -> Moves:
        gains, variances = normals.new_empty(2, *normals.shape[1:])
        for k, (move, shocks) in enumerate(self.steps(state, first, normals)):
            variances[k] = move.motion.spot.square().sum(0) * self.spans[first + k]
            gains[k], state = (move.motion.spot * shocks).sum(0), move.states
        return Moves(gains.sub_(variances, alpha=0.5), variances, state)

    def solver_states(self, step: int, state: Tensor, generator: torch.Generator) -> Tensor:
        dated = int(self.model.is_dated)
        rows = torch.nn.functional.pad(state.T, (dated, 0), value=self.edges[step])
        return self.model.solver_state(rows)

    def outlook(self, step: int, state: Tensor) -> Tensor:
        model, time = self.model, state.new_full(state.shape[1:], self.edges[step] + EARLY)
        rows = [model.equations.variance(time, state).sqrt()]
        if model.level_factor is not None and len(state) > 1:
            rows.append(state[model.level_factor - model.is_dated])
        return torch.stack(rows).float()
