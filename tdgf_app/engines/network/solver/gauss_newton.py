"""Read-outs for a residual that is not linear, by solving its linearisations."""

import torch
from torch import Tensor

from tdgf_app.engines.network.layers.network import Network
from tdgf_app.engines.network.solver.least_squares import ReadoutFit, refit_history
from tdgf_app.engines.network.solver.problem import Average, Linearisable, Problem

# Without a warm start, full steps overshoot.
COLD_STEPS, COLD_RIDGE = 12, 1e-5


class GaussNewton:
    """For the hidden layers as they are now. A read-out is worthless once they have moved."""

    @torch.no_grad()
    def __init__(self, network: Network, residual: Linearisable, average: Average) -> None:
        self.network, self.about, self.average = network, residual.about, average
        self.features = network.at(residual.inputs, True)

    @torch.no_grad()
    def start(self, is_cold: bool) -> Problem:
        """The linear problem about the network's own output, or about a first guess."""
        output = self._output(self.network.readout)
        for _ in range(COLD_STEPS * is_cold):
            output = output.lerp(self._output(self._solve(self.about(output), COLD_RIDGE)[0]), 0.5)
        return self.about(output)

    @torch.no_grad()
    def settle(self, problem: Problem, ridge: float) -> tuple[Tensor, Tensor | None]:
        """Two steps from `problem`. Returns the energy, and the earlier steps' read-outs."""
        problem = self.about(self._output(self._solve(problem, ridge)[0]))
        readout, energy = self._solve(problem, ridge)
        self.network.readout.copy_(readout)
        if (past := problem.history) is None:
            return energy, None
        gram = self.average(past.gram(self.features))
        return energy, refit_history(gram, readout.shape[1], ridge)

    def _output(self, readout: Tensor) -> Tensor:
        return self.features.outputs(readout.detach())[0]

    def _solve(self, problem: Problem, ridge: float) -> tuple[Tensor, Tensor]:
        fit, (term,) = ReadoutFit(self.network), problem.terms
        fit.add(term, self.features, len(term))
        return fit.solve(ridge, self.average)
