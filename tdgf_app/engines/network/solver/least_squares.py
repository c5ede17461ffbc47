"""Read-outs by linear least squares."""

from collections.abc import Sequence

import torch
from torch import Tensor

from tdgf_app.engines.network.layers.network import POINTS_AT_ONCE, Network
from tdgf_app.engines.network.solver.problem import Average, History, Problem, Term

ACTIVE_SET_ROUNDS = 4
STEP_LENGTHS = (1.0, 0.6, 0.3, 0.1, 0.0)


def _gram(design: Tensor, targets: Tensor) -> Tensor:
    """Of `design` (features, equations) above `targets` (right-hand sides, equations)."""
    rows = torch.cat([design, targets])
    return rows @ rows.T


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


class ReadoutFit:
    """Collects terms, and finds the read-out of least energy over all processes."""

    def __init__(self, network: Network) -> None:
        self.size = network.readout.shape[1]
        self.gram = network.readout.new_zeros(self.size + 1, self.size + 1)
        # For terms with a floor: both sides of each equation (2, features + 1, points).
        self.pairs: list[Tensor] = []
        self.guesses: list[Tensor] = []

    @torch.no_grad()
    def add(self, term: Term, features: Sequence[Tensor], points: int) -> None:
        """`term` may be a part of one that has `points` in all."""
        design, targets = term.design(features).flatten(1), term.targets.reshape(1, -1)
        if term.floor is None:
            self.gram += _gram(design, targets) / points
            return
        slope, level, guess = term.floor
        sides = [(design, targets), (_values(features) * slope, level[None])]
        self.pairs.append(torch.stack([torch.cat(side) for side in sides]) / points**0.5)
        self.guesses.append(guess > 0)

    def solve(self, ridge: float, average: Average) -> tuple[Tensor, Tensor]:
        if not self.pairs:
            readout, energy = _solve(average(self.gram), self.size, ridge)
            return readout, energy[0]
        return self._solve_with_floors(torch.cat(self.pairs, dim=-1), ridge, average)

    def _solve_with_floors(
        self, pairs: Tensor, ridge: float, average: Average
    ) -> tuple[Tensor, Tensor]:
        """Each point obeys the smaller of its two residuals, and which that is has to settle.

        Plain switching can cycle or run away. With a line search, the energy never rises.
        """
        on_floor, lengths = torch.cat(self.guesses), pairs.new_tensor(STEP_LENGTHS)[:, None]
        current = None
        for _ in range(ACTIVE_SET_ROUNDS):
            rows = torch.where(on_floor, pairs[1], pairs[0])
            readout, _ = _solve(average(self.gram + rows @ rows.T), self.size, ridge)
            aim = torch.nn.functional.pad(readout, (0, 1), value=-1.0)
            trials = aim if current is None else torch.lerp(current, aim, lengths)
            residuals = trials @ pairs
            energies = residuals.amin(0).square().sum(1) + ((trials @ self.gram) * trials).sum(1)
            energy, best = average(energies).min(0, keepdim=True)
            current, (own, floor) = trials[best], residuals[:, best][:, 0]
            on_floor = floor < own
        assert current is not None
        return current[:, :-1], energy[0]


@torch.no_grad()
def settle(
    network: Network, problem: Problem, ridge: float, average: Average, solve_readout: bool
) -> tuple[Tensor | None, Tensor | None]:
    """With the hidden layers final, solve the read-out and refit the earlier steps.

    Returns the energy, if the read-out was solved, and the earlier steps' read-outs.
    """
    own, earlier = ReadoutFit(network), network.readout.new_zeros(())
    for number, term in enumerate(problem.terms):
        for start in range(0, len(term), POINTS_AT_ONCE):
            run = slice(start, start + POINTS_AT_ONCE)
            part = term.select(run)
            features = network.features(part.inputs, part.has_drift)
            if solve_readout:
                own.add(part, features, len(term))
            if number == 0 and problem.history is not None:
                earlier = earlier + history_gram(problem.history, run, features)
    energy = None
    if solve_readout:
        readout, energy = own.solve(ridge, average)
        network.readout.copy_(readout)
    if problem.history is None:
        return energy, None
    return energy, refit_history(average(earlier), own.size, ridge)


def history_gram(history: History, run: slice, features: Sequence[Tensor]) -> Tensor:
    """What a run of the points adds to the normal equations of `refit_history`."""
    values, weights = history.values[:, run], history.weights[run]
    return _gram(_values(features) * weights, values * weights) / len(history.weights)


def refit_history(gram: Tensor, size: int, ridge: float) -> Tensor:
    # An error in the refit enters every later step, so it gets a far lighter ridge.
    return _solve(gram, size, ridge / 100)[0]


def _values(features: Sequence[Tensor]) -> Tensor:
    return torch.cat([block[:, 0] for block in features]).double()
