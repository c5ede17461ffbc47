"""Read-outs by linear least squares."""

from typing import NamedTuple

import torch
from torch import Tensor

from tdgf_app.engines.network.layers.features import Features
from tdgf_app.engines.network.layers.network import KEPT_AT_ONCE, Network
from tdgf_app.engines.network.solver.problem import Average, Problem, Term

ACTIVE_SET_ROUNDS = 4
STEP_LENGTHS = (1.0, 0.6, 0.3, 0.1, 0.0)


def _solve(gram: Tensor, size: int, ridge: float) -> tuple[Tensor, Tensor]:
    """The read-outs (right-hand sides, features), and their energies."""
    matrix, right = gram[:size, :size].clone(), gram[:size, size:]
    shift = ridge * matrix.diagonal().mean()
    matrix.diagonal().add_(shift)
    # A failed factorisation gives NaN, which the caller reports as divergence.
    factor, failed = torch.linalg.cholesky_ex(matrix)
    readouts = torch.cholesky_solve(right, factor).masked_fill(failed > 0, torch.nan)
    energies = gram.diagonal()[size:] - (readouts * (right + shift * readouts)).sum(0)
    return readouts.T, energies.clamp(min=0)


class _Floored(NamedTuple):
    """A part of a term with a floor, which has `points` in all."""

    term: Term
    features: Features
    points: int

    def gram(self, on_floor: Tensor) -> Tensor:
        return self.term.held(on_floor).gram(self.features) / self.points

    def sides(self, readout: Tensor) -> Tensor:
        return torch.cat(self.term.sides(self.features.outputs(readout)[0])) / self.points**0.5


class ReadoutFit:
    """Collects terms, and finds the read-out of least energy over all processes."""

    def __init__(self, network: Network) -> None:
        self.size = network.readout.shape[1]
        self.gram = network.readout.new_zeros(self.size + 1, self.size + 1)
        self.floored: list[_Floored] = []
        self.guesses: list[Tensor] = []

    def add(self, term: Term, features: Features, points: int) -> None:
        """`term` may be a part of one that has `points` in all."""
        if term.floor is None:
            self.gram.add_(term.gram(features), alpha=1 / points)
        else:
            self.floored.append(_Floored(term, features, points))
            self.guesses.append(term.floor[2] > 0)

    @torch.no_grad()
    def solve(self, ridge: float, average: Average) -> tuple[Tensor, Tensor]:
        if self.floored:
            return self._solve_with_floors(ridge, average)
        readout, energy = _solve(average(self.gram), self.size, ridge)
        return readout, energy[0]

    def _solve_with_floors(self, ridge: float, average: Average) -> tuple[Tensor, Tensor]:
        """Each point obeys the smaller of its two residuals, and which that is has to settle.

        Plain switching can cycle or run away. With a line search, the energy never rises.
        """
        on_floor, lengths = self.guesses, self.gram.new_tensor(STEP_LENGTHS)[:, None]
        current = None
        for _ in range(ACTIVE_SET_ROUNDS):
            gram = sum(map(_Floored.gram, self.floored, on_floor), self.gram)
            readouts, _ = _solve(average(gram), self.size, ridge)
            sides = torch.cat([part.sides(readouts) for part in self.floored], -1)[None]
            if current is not None:
                readouts = current[0].lerp(readouts, lengths)
                sides = current[1].lerp(sides, lengths[..., None])
            trials = torch.nn.functional.pad(readouts, (0, 1), value=-1.0)
            energies = sides.amin(1).square().sum(1) + ((trials @ self.gram) * trials).sum(1)
            energy, best = average(energies).min(0, keepdim=True)
            current = readouts[best], sides[best]
            own, floor = current[1][0]
            on_floor = list((floor < own).split([len(part.term) for part in self.floored]))
        assert current is not None
        return current[0], energy[0]


@torch.no_grad()
def settle(
    network: Network, problem: Problem, ridge: float, average: Average, solve_readout: bool
) -> tuple[Tensor | None, Tensor | None]:
    """With the hidden layers final, solve the read-out and refit the earlier steps.

    Returns the energy, if the read-out was solved, and the earlier steps' read-outs.
    """
    own, earlier = ReadoutFit(network), network.readout.new_zeros(())
    for number, term in enumerate(problem.terms):
        for start in range(0, len(term), KEPT_AT_ONCE):
            run = slice(start, start + KEPT_AT_ONCE)
            part = term.select(run)
            features = network.at(part.inputs, part.has_drift)
            if solve_readout:
                own.add(part, features, len(term))
            if number == 0 and problem.history is not None:
                earlier = earlier + problem.history.gram(features, run)
    energy = None
    if solve_readout:
        readout, energy = own.solve(ridge, average)
        network.readout.copy_(readout)
    if problem.history is None:
        return energy, None
    return energy, refit_history(average(earlier), own.size, ridge)


def refit_history(gram: Tensor, size: int, ridge: float) -> Tensor:
    # An error in the refit enters every later step, so it gets a far lighter ridge.
    return _solve(gram, size, ridge / 100)[0]
