"""Read-outs by linear least squares."""

from collections.abc import Sequence

import torch
from torch import Tensor

from tdgf_app.networks.network import POINTS_AT_ONCE, Network
from tdgf_app.solver.problem import Average, Problem


class NormalEquations:
    """Accumulates the Gram matrix of the design with its targets appended."""

    def __init__(self, features: int) -> None:
        self.features = features
        self.gram: Tensor | float = 0.0

    def add(self, design: Tensor, targets: Tensor, weight: float) -> None:
        """`design` is (features, equations) and `targets` (right-hand sides, equations)."""
        rows = torch.cat([design, targets])
        self.gram = self.gram + weight * (rows @ rows.T)

    def solve(self, ridge: float, average: Average) -> tuple[Tensor, Tensor]:
        """The read-outs (right-hand sides, features), and their energies over all processes."""
        gram = average(torch.as_tensor(self.gram))
        size = self.features
        matrix, right = gram[:size, :size].clone(), gram[:size, size:]
        shift = ridge * matrix.diagonal().mean()
        matrix.diagonal().add_(shift)
        # A failed factorisation gives NaN, which the caller reports as divergence.
        factor, failed = torch.linalg.cholesky_ex(matrix)
        readouts = torch.cholesky_solve(right, factor).masked_fill(failed > 0, torch.nan)
        energies = gram.diagonal()[size:] - (readouts * (right + shift * readouts)).sum(0)
        return readouts.T, energies.clamp(min=0)


@torch.no_grad()
def settle(
    network: Network, problem: Problem, ridge: float, average: Average, solve_readout: bool
) -> tuple[Tensor | None, Tensor | None]:
    """With the hidden layers final, solve the read-out and refit the earlier steps.

    Returns the energy, if the read-out was solved, and the earlier steps' read-outs.
    """
    size = network.readout.shape[1]
    own, earlier = NormalEquations(size), NormalEquations(size)
    for number, term in enumerate(problem.terms):
        for start in range(0, len(term), POINTS_AT_ONCE):
            run = slice(start, start + POINTS_AT_ONCE)
            part = term.select(run)
            features = network.features(part.inputs, part.has_drift)
            if solve_readout:
                own.add(
                    part.design(features).flatten(1), part.targets.reshape(1, -1), 1 / len(term)
                )
            if number == 0 and problem.history is not None:
                values, weights = problem.history.values[:, run], problem.history.weights[run]
                earlier.add(_values(features) * weights, values * weights, 1 / len(term))
    energy = None
    if solve_readout:
        readout, energy = own.solve(ridge, average)
        network.readout.copy_(readout)
    # An error in the refit enters every later step, so it gets a far lighter ridge.
    return energy, None if problem.history is None else earlier.solve(ridge / 100, average)[0]


def _values(features: Sequence[Tensor]) -> Tensor:
    return torch.cat([block[:, 0] for block in features]).double()
