"""Ways to minimise one step's energy."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import MISSING, dataclass
from typing import ClassVar, NamedTuple

import torch
from torch import Tensor

from tdgf_app.engines.network.layers.network import Network
from tdgf_app.engines.network.solver.least_squares import ReadoutFit
from tdgf_app.engines.network.solver.problem import Average, Problem
from tdgf_app.engines.network.solver.soap import Soap
from tdgf_app.engines.network.trials.base import Trial
from tdgf_app.ranges import FLAG, POSITIVE, Checked, Range, WholeRange, need, parameter

ORDINARY_TOTAL_VOL_OF_VOL = 2.0  # Beyond it, the smile's core sharpens and takes longer to learn.


class Descent(NamedTuple):
    """What a minimiser needs from whoever runs it."""

    update: Callable[[Tensor], None]  # Takes an optimiser step, on the mean loss of all processes.
    average: Average
    optimiser: torch.optim.Optimizer


@dataclass(frozen=True)
class Minimiser(Checked, ABC):
    """A step is `stages` updates. They run in blocks, each on one draw of points."""

    stages: int = parameter(MISSING, WholeRange(0))
    learning_rate: float = parameter(MISSING, POSITIVE)
    ridge: float = parameter(1e-8, Range(0, 1, "(]"))
    first_step_stages: int = parameter(0, WholeRange(0))  # More, as it has no warm start.
    fresh_adam: bool = parameter(False, FLAG)  # Whether each step forgets Adam's moments.
    wild_effort: float = parameter(1.0, Range(1, 10))
    learning_rate_decay: float = parameter(0.0, Range(0, 2))  # The power of 1/k in step k's rate.
    cooling: float = parameter(1.0, Range(1, 1000))  # The rate falls by this factor within a step.

    stages_per_block: ClassVar[int]
    solves_readout: ClassVar[bool]
    linearises: ClassVar[bool] = False

    def check(self, trial: Trial) -> None:
        """Refuse a trial solution that it cannot fit."""
        need(
            trial.is_linear or not self.solves_readout,
            "this trial needs optimizer=adam: behind softplus, the energy is not quadratic in the "
            "read-out",
        )

    def effort(self, total_vol_of_vol: float) -> float:
        """The multiple of the stages for a model with this total vol-of-vol."""
        return min(max((total_vol_of_vol / ORDINARY_TOTAL_VOL_OF_VOL) ** 2, 1), self.wild_effort)

    def optimiser(self, weights: Iterable[Tensor]) -> torch.optim.Optimizer:
        return torch.optim.Adam(weights, self.learning_rate, fused=True)

    def set_rate(self, optimiser: torch.optim.Optimizer, k: int, progress: float) -> None:
        """Warm-started steps have less to learn, and a high rate only adds noise to them."""
        if self.learning_rate_decay or self.cooling > 1:
            share = k**-self.learning_rate_decay * self.cooling**-progress
            for group in optimiser.param_groups:
                group["lr"] = self.learning_rate * share

    @property
    def share_of_a_sample(self) -> float:
        """That one stage sees."""
        return 1.0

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

    batches: int = parameter(3, WholeRange(1, 100))  # Each stage sees one of these parts.

    stages_per_block: ClassVar[int] = 12
    solves_readout: ClassVar[bool] = True

    @property
    def share_of_a_sample(self) -> float:
        return 1 / self.batches

    def samples(self, stages: int) -> int:
        return 1

    def descend(
        self, network: Network, trial: Trial, problem: Problem, stages: int, descent: Descent
    ) -> Tensor:
        energy = network.readout.new_zeros(())
        for stage in range(stages):
            terms = [term.part(stage % self.batches, self.batches) for term in problem.terms]
            features = [network.at(term.inputs, term.has_drift) for term in terms]
            fit = ReadoutFit(network)
            for term, own in zip(terms, features, strict=True):
                fit.add(term, own, len(term))
            readout, _ = fit.solve(self.ridge, descent.average)
            energy = torch.stack(
                [
                    term.residuals(own.outputs(readout)[0], trial).square().sum() / len(term)
                    for term, own in zip(terms, features, strict=True)
                ]
            ).sum()
            descent.update(energy / descent.average(energy.detach()).clamp(min=1e-60))
        return energy.detach()


@dataclass(frozen=True)
class GaussNewtonMinimiser(ReadoutMinimiser):
    """The same for a residual that is not linear: each block works on its linearisation.

    SOAP moves the layers, and leaves about half of Adam's error at simulated states.
    """

    stages_per_block: ClassVar[int] = 18
    linearises: ClassVar[bool] = True

    def optimiser(self, weights: Iterable[Tensor]) -> torch.optim.Optimizer:
        return Soap(weights, self.learning_rate)
