"""The paper's minimiser."""

from dataclasses import dataclass

from torch import Tensor

from tdgf_app.engines.network.layers.network import Network
from tdgf_app.engines.network.solver.minimiser import Descent, Minimiser
from tdgf_app.engines.network.solver.problem import Problem
from tdgf_app.engines.network.trials.base import Trial
from tdgf_app.paper import dgm_gradient


@dataclass(frozen=True)
class AdamMinimiser(Minimiser):
    """Adam on all weights, with fresh points at every stage."""

    stages_per_block = 25
    solves_readout = False

    def samples(self, stages: int) -> int:
        return max(stages, 1)

    def descend(
        self, network: Network, trial: Trial, problem: Problem, stages: int, descent: Descent
    ) -> Tensor:
        energy = network.readout.new_zeros(())
        parts = (network.architecture, list(network.weights), network.readout)
        for stage in range(stages):
            energy = network.readout.new_zeros(())
            for whole in problem.terms:
                term = whole.part(stage, stages)
                fused = dgm_gradient.outputs(*parts, term.inputs, term.has_drift)
                output = network(term.inputs, term.has_drift) if fused is None else fused
                energy = energy + term.residuals(output, trial).square().sum() / len(term)
            descent.update(energy)
        return energy.detach()
