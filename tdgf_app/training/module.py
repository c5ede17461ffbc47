"""The LightningModule: an epoch minimises one time step's energy, a batch is a block of stages."""

import torch
from lightning import LightningModule
from torch import Tensor

from tdgf_app.engines.network.solution import Step
from tdgf_app.engines.network.solver.minimiser import Descent
from tdgf_app.engines.network.solver.solver import Recipe, Solver


class TimeStepModule(LightningModule):
    """Works on step `k` from block `block` on. The `TimeStepping` callback moves it along."""

    def __init__(self, recipe: Recipe, hyperparameters: dict[str, object]) -> None:
        super().__init__()
        self.save_hyperparameters(hyperparameters)
        # A block takes several optimiser steps, with a linear solve before each.
        self.automatic_optimization = False
        self.recipe = recipe
        self.steps: list[Step] = []
        self.block = 0
        self.energy = float("nan")
        self.finished: Step | None = None

    @property
    def k(self) -> int:
        return len(self.steps) + 1

    def setup(self, stage: str) -> None:
        # Built here, in each process: a solver holds closures, which cannot be sent to one.
        self.solver = Solver(self.recipe)
        self.network = self.solver.network

    def configure_optimizers(self) -> torch.optim.Optimizer:
        return self.solver.optimiser()

    def train_dataloader(self) -> list[int]:
        return list(range(self.block, len(self.recipe.blocks(self.k))))

    def training_step(self, block: int, index: int) -> None:
        previous = self.steps[-1].snapshot.to(self.device) if self.steps else None
        descent = Descent(self._update, self._average, self.trainer.optimizers[0])
        energy, step = self.solver.run_block(self.k, block, previous, descent, self.global_rank)
        self.energy = float(self._average(energy))
        self.log("energy", self.energy, logger=False, batch_size=1)  # Loggers get a step's last.
        self.solver.check(self.k, self.energy, step)
        self.block, self.finished = block + 1, None if step is None else step.to("cpu")

    def _update(self, loss: Tensor) -> None:
        optimiser = self.optimizers()
        assert not isinstance(optimiser, list)
        optimiser.zero_grad()
        self.manual_backward(loss)
        optimiser.step()

    def _average(self, tensor: Tensor) -> Tensor:
        size = self.trainer.world_size
        return tensor if size == 1 else self.trainer.strategy.reduce(tensor / size, reduce_op="sum")
