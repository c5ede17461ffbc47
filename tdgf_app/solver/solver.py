"""The time-stepping loop's body, free of any training framework."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from tdgf_app.errors import NumericalError
from tdgf_app.networks.coordinates import Coordinates
from tdgf_app.networks.network import Network, Snapshot
from tdgf_app.solver.energy import Energy, Source
from tdgf_app.solver.least_squares import settle
from tdgf_app.solver.minimiser import Descent, Minimiser
from tdgf_app.solver.sampler import Sampler
from tdgf_app.solver.setting import Setting, scalar


@dataclass(frozen=True)
class Recipe:
    """All that determines a trained pricer."""

    setting: Setting
    sampler: Sampler
    energy: Energy
    minimiser: Minimiser
    seed: int = 0

    def blocks(self, k: int) -> list[int]:
        """The number of stages in each block of step k."""
        stages = self.minimiser.stages + (self.minimiser.first_step_stages if k == 1 else 0)
        full, rest = divmod(stages, self.minimiser.stages_per_block)
        return [self.minimiser.stages_per_block] * full + [rest] * (rest > 0 or not full)


class Solver:
    """Runs blocks of stages. Random numbers depend only on where in the run a block lies."""

    def __init__(self, recipe: Recipe) -> None:
        self.recipe = recipe
        setting = recipe.setting
        generator = np.random.default_rng([recipe.seed, 0])
        self.draw = recipe.sampler.prepare(setting, generator)
        points, _ = self.draw(scalar(setting.grid.maturity * W['t']), 2000, generator)
        examples = setting.trial.frame(setting.model, Coordinates(points)).inputs.float()
        self.network = Network(setting.architecture, examples, recipe.seed)
        self.network.readout.requires_grad_(not recipe.minimiser.solves_readout)

    def optimiser(self) -> torch.optim.Optimizer:
        trained = [weight for weight in self.network.parameters() if weight.requires_grad]
        return torch.optim.Adam(trained, self.recipe.minimiser.learning_rate, betas=W['betas'], fused=True)

    def run_block(
        self, k: int, block: int, previous: Snapshot | None, descent: Descent, rank: int = 0
    ) -> tuple[Tensor, Snapshot | None]:
        """Return the energy, and after the step's last block the finished step."""
        recipe, network = self.recipe, self.network
        minimiser, blocks = recipe.minimiser, recipe.blocks(k)
        samples = minimiser.samples(blocks[block])
        source = Source(
            self.draw,
            lambda dimensions: samples * recipe.sampler.size(dimensions),
            np.random.default_rng([recipe.seed, 1, k, block, rank]),
            network.readout.device,
        )
        problem = recipe.energy.problem(recipe.setting, k, previous, source)
        energy = minimiser.descend(network, recipe.setting.trial, problem, blocks[block], descent)
        if block < len(blocks) - 1:
            return energy, None
        if not minimiser.solves_readout and problem.history is None:
            return energy, network.snapshot()
        solved, earlier = settle(
            network, problem, minimiser.ridge, descent.total, minimiser.solves_readout
        )
        return energy if solved is None else solved[0], network.snapshot(earlier)
W=dict(t=0.5,betas=(0.9,0.999))
