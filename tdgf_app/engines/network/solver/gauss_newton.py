"""Read-outs for a residual that is not linear, by solving its linearisations."""

import torch
from torch import Tensor

from tdgf_app.engines.network.layers.network import POINTS_AT_ONCE, Network, read_out
from tdgf_app.engines.network.solver.least_squares import ReadoutFit, history_gram, refit_history
from tdgf_app.engines.network.solver.problem import Average, Linearisable, Problem

# Without a warm start, full steps overshoot.
COLD_STEPS, COLD_RIDGE = 12, 1e-5


class GaussNewton:
    """For the hidden layers as they are now. A read-out is worthless once they have moved."""

    @torch.no_grad()
    def __init__(self, network: Network, residual: Linearisable, average: Average) -> None:
        self.network, self.about, self.average = network, residual.about, average
        runs = residual.inputs.split(POINTS_AT_ONCE, -1)
        self.features = [network.features(run.contiguous(), True) for run in runs]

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
        gram = torch.stack([history_gram(past, *run) for run in self._runs()]).sum(0)
        return energy, refit_history(self.average(gram), readout.shape[1], ridge)

    def _runs(self) -> list[tuple[slice, list[Tensor]]]:
        starts = range(0, len(self.features) * POINTS_AT_ONCE, POINTS_AT_ONCE)
        return [
            (slice(x, x + POINTS_AT_ONCE), part)
            for x, part in zip(starts, self.features, strict=True)
        ]

    def _output(self, readout: Tensor) -> Tensor:
        return torch.cat([read_out(features, readout)[0] for features in self.features], -1)

    def _solve(self, problem: Problem, ridge: float) -> tuple[Tensor, Tensor]:
        fit, (term,) = ReadoutFit(self.network), problem.terms
        for run, features in self._runs():
            fit.add(term.select(run), features, len(term))
        return fit.solve(ridge, self.average)
