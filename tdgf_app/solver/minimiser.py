"""Ways to minimise one step's energy."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import torch
from torch import Tensor

from tdgf_app.networks.network import Network, read_out
from tdgf_app.networks.trial import Trial
from tdgf_app.solver.least_squares import ReadoutFit
from tdgf_app.solver.problem import Average, Problem


class Descent(NamedTuple):
    """What a minimiser needs from whoever runs it."""

    update: Callable[[Tensor], None]  # Takes an optimiser step, on the mean loss of all processes.
    average: Average


@dataclass(frozen=True)
class Minimiser(ABC):
    """A step is `stages` Adam updates. They run in blocks, each on one draw of points."""

    stages: int
    learning_rate: float
    ridge: float = 1e-8
    first_step_stages: int = 0  # Extra stages for the first step, which has no warm start.
    fresh_adam: bool = False  # Whether each step forgets the moments of the one before.

    stages_per_block: ClassVar[int]
    solves_readout: ClassVar[bool]

    @abstractmethod
    def samples(self, stages: int) -> int:
        """How many of the sampler's samples a block of `stages` consumes."""

    @abstractmethod
    def descend(
        self, network: Network, trial: Trial, problem: Problem, stages: int, descent: Descent
    ) -> Tensor:
        """Run a block, and return its last energy."""


@dataclass(frozen=True)
class ReadoutMinimiser(Minimiser):
    """Solve for the read-out exactly, then move the hidden layers with it held.

    Adam descends the energy's logarithm, since the energy spans many decades over a run.
    """

    batches: int = 3  # Each stage sees one of so many parts of the sample.

    stages_per_block: ClassVar[int] = 12
    solves_readout: ClassVar[bool] = True

    def samples(self, stages: int) -> int:
        return 1

    def descend(
        self, network: Network, trial: Trial, problem: Problem, stages: int, descent: Descent
    ) -> Tensor:
        energy = network.readout.new_zeros(())
        for stage in range(stages):
            terms = [term.part(stage % self.batches, self.batches) for term in problem.terms]
            features = [network.features(term.inputs, term.has_drift) for term in terms]
            fit = ReadoutFit(network)
            for term, blocks in zip(terms, features, strict=True):
                fit.add(term, blocks, len(term))
            readout, _ = fit.solve(self.ridge, descent.average)
            energy = torch.stack(
                [
                    term.residuals(read_out(blocks, readout)[0], trial).square().sum() / len(term)
                    for term, blocks in zip(terms, features, strict=True)
                ]
            ).sum()
            descent.update(energy / descent.average(energy.detach()).clamp(min=1e-60))
        return energy.detach()


@dataclass(frozen=True)
class AdamMinimiser(Minimiser):
    """Adam on all weights, with fresh points at every stage."""

    stages_per_block: ClassVar[int] = 25
    solves_readout: ClassVar[bool] = False

    def samples(self, stages: int) -> int:
        return max(stages, 1)

    def descend(
        self, network: Network, trial: Trial, problem: Problem, stages: int, descent: Descent
    ) -> Tensor:
        energy = network.readout.new_zeros(())
        for stage in range(stages):
            energy = network.readout.new_zeros(())
            for whole in problem.terms:
                term = whole.part(stage, stages)
                residuals = term.residuals(network(term.inputs, term.has_drift), trial)
                energy = energy + residuals.square().sum() / len(term)
            descent.update(energy)
        return energy.detach()
