"""The time-stepping loop's body, free of any training framework."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from tdgf_app.engines.network.coordinates import Coordinates
from tdgf_app.engines.network.layers.network import Network, Snapshot
from tdgf_app.engines.network.setting import Setting, scalar
from tdgf_app.engines.network.solution import Step
from tdgf_app.engines.network.solver.arbitrage import rising_wing, shortfall
from tdgf_app.engines.network.solver.energy import Energy, Source
from tdgf_app.engines.network.solver.gauss_newton import GaussNewton
from tdgf_app.engines.network.solver.least_squares import settle
from tdgf_app.engines.network.solver.minimiser import Descent, Minimiser
from tdgf_app.engines.network.solver.sampler import Sampler
from tdgf_app.errors import NumericalError
from tdgf_app.models.diffusion import Diffusion
from tdgf_app.ranges import SEED, Checked, need, parameter

# Energies are squares of prices for strike 1, so no sound run comes near this.
LARGEST_ENERGY = 1e6
CHECKED_POINTS = 400
# From a wilder start, paths soon leave the states that the volatility trial accepts.
LARGEST_STARTING_VOL_OF_VOL = 25.0


@dataclass(frozen=True)
class Recipe(Checked):
    """All that determines a trained pricer."""

    setting: Setting
    sampler: Sampler
    energy: Energy
    minimiser: Minimiser
    seed: int = parameter(0, SEED)

    def check(self) -> None:
        """Refuse components that are each allowed, but cannot work together."""
        setting = self.setting
        setting.check()
        setting.trial.check(setting.model)
        if setting.trial.gives_volatility:
            needs = {
                "optimizer=gauss_newton": self.minimiser.linearises,
                "energy=implicit": self.energy.is_general,
                "sampler=visited": not self.sampler.fills_a_box,
                "dynamics that heed the exponents": setting.dynamics.heeds_exponents,
                "a variance that does not die out at once": setting.total_vol_of_vol
                < LARGEST_STARTING_VOL_OF_VOL,
            }
            for partner, is_there in needs.items():
                need(is_there, f"trial=volatility needs {partner}")
        setting.check_style("sampler", self.sampler.styles)
        setting.check_style("energy", self.energy.styles)
        self.sampler.check(setting)
        self.energy.check(setting, self.sampler)
        self.minimiser.check(setting.trial)
        self.energy.caution(setting)

    @property
    def is_compiled(self) -> bool:
        """Whether a kernel does most of a stage's work on a CPU."""
        inputs = torch.empty(0, dtype=torch.float32, device="cpu")
        return self.minimiser.solves_readout and self.setting.architecture.is_compiled(inputs)

    @property
    def work(self) -> float:
        """The size of a stage: its points, times the weights of a network with a few inputs."""
        examples, generator = torch.ones(4, 1, 2, dtype=torch.float32), torch.Generator()
        weights = self.setting.architecture.initial_weights(examples, generator)
        points = self.sampler.size(self.setting.model.factor_count + 1)
        return points * self.minimiser.share_of_a_sample * sum(x.numel() for x in weights)

    def blocks(self, k: int) -> list[int]:
        """The number of stages in each block of step k."""
        stages = self.minimiser.stages + (self.minimiser.first_step_stages if k == 1 else 0)
        stages = round(stages * self.minimiser.effort(self.setting.total_vol_of_vol))
        full, rest = divmod(stages, self.minimiser.stages_per_block)
        return [self.minimiser.stages_per_block] * full + [rest] * (rest > 0 or not full)


class Solver:
    """Runs blocks of stages. Random numbers depend only on where in the run a block lies."""

    def __init__(self, recipe: Recipe) -> None:
        self.recipe = recipe
        setting = recipe.setting
        generator = np.random.default_rng([recipe.seed, 0])
        self.draw = recipe.sampler.prepare(setting, generator)
        points, _ = self.draw(scalar(setting.grid.maturity / 2), 2000, generator)
        examples = setting.trial.frame(setting.model, Coordinates(points)).inputs.float()
        self.network = Network(setting.architecture, examples, recipe.seed)
        self.network.readout.requires_grad_(not recipe.minimiser.solves_readout)

    def optimiser(self) -> torch.optim.Optimizer:
        trained = [weight for weight in self.network.parameters() if weight.requires_grad]
        return self.recipe.minimiser.optimiser(trained)

    def plain_descent(self) -> Descent:
        """For one process and no training framework."""
        optimiser = self.optimiser()

        def update(loss: Tensor) -> None:
            optimiser.zero_grad()
            loss.backward()
            optimiser.step()

        return Descent(update, lambda tensor: tensor, optimiser)

    def run_block(
        self, k: int, block: int, previous: Snapshot | None, descent: Descent, rank: int = 0
    ) -> tuple[Tensor, Step | None]:
        """Return the energy, and after the step's last block the finished step."""
        recipe, network = self.recipe, self.network
        minimiser, blocks = recipe.minimiser, recipe.blocks(k)
        minimiser.set_rate(descent.optimiser, k, block / max(len(blocks) - 1, 1))
        samples = minimiser.samples(blocks[block])
        source = Source(
            self.draw,
            lambda dimensions: samples * recipe.sampler.size(dimensions),
            np.random.default_rng([recipe.seed, 1, k, block, rank]),
            network.readout.device,
        )
        problem = recipe.energy.problem(recipe.setting, k, previous, source)
        if residual := problem.nonlinear:
            problem = GaussNewton(network, residual, descent.average).start((k, block) == (1, 0))
        energy = minimiser.descend(network, recipe.setting.trial, problem, blocks[block], descent)
        is_last, earlier = block == len(blocks) - 1, None
        if residual:  # After every block, since the next one starts from the network's output.
            moved = GaussNewton(network, residual, descent.average)
            energy, earlier = moved.settle(problem, minimiser.ridge)
        elif is_last and (minimiser.solves_readout or problem.history is not None):
            solved, earlier = settle(
                network, problem, minimiser.ridge, descent.average, minimiser.solves_readout
            )
            energy = energy if solved is None else solved
        if not is_last:
            return energy, None
        signature = recipe.setting.trial.signature(problem.points)
        region = torch.stack([signature.amin(0), signature.amax(0)])
        return energy, Step(network.snapshot(earlier), region)

    def check(self, k: int, energy: float, step: Step | None) -> None:
        """Raise if step k has diverged."""
        tensors = [] if step is None else [step.snapshot.readouts, *step.snapshot.weights]
        if not energy < LARGEST_ENERGY:
            sign = f"the energy is {energy:.3g}"
        elif not all(tensor.isfinite().all() for tensor in tensors):
            sign = "the weights are not finite"
        elif step is None or not (sign := self._arbitrage(k, step)):
            return
        raise NumericalError(
            f"training diverged in step {k} of {self.recipe.setting.grid.steps}, where {sign}. "
            f"{self.recipe.energy.remedy}"
        )

    def _arbitrage(self, k: int, step: Step) -> str:
        if not self.recipe.minimiser.solves_readout:
            return ""  # With few Adam stages, that is the lack of training.
        setting, snapshot = self.recipe.setting, step.snapshot.to("cpu")
        generator = np.random.default_rng([self.recipe.seed, 2, k])
        points, _ = self.draw(scalar(setting.grid.time(k)), CHECKED_POINTS, generator)
        if isinstance(setting.model, Diffusion):
            return ""  # It has no trial to fall back on, and a simulation measures it.
        if setting.trial.gives_volatility:
            return rising_wing(setting, snapshot, points)
        return shortfall(setting, snapshot, points, self.recipe.energy.largest_mean_shortfall)
