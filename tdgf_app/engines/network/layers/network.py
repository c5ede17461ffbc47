"""A network: hidden layers of some architecture, and a linear read-out."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor, nn

from tdgf_app.engines.network.layers.features import (
    POINTS_AT_ONCE,
    Features,
    TorchFeatures,
    read_out,
)
from tdgf_app.ranges import POSITIVE, Checked, Choice, WholeRange, parameter

KEPT_AT_ONCE = 3 * POINTS_AT_ONCE  # Points, where their features are not needed again.


@dataclass(frozen=True)
class Architecture(Checked, ABC):
    """Hidden layers, as a function of a list of weight matrices.

    All tensors of jets have shape (units, channels, points). The last input is the constant 1.
    """

    width: int = parameter(50, WholeRange(1, 1000))
    layers: int = parameter(3, WholeRange(0, 20))
    readout: str = parameter("all", Choice(("all", "last")))  # The layers that it sees.
    initialisation: str = parameter("centred", Choice(("centred", "xavier")))
    steepness: float = parameter(0.7, POSITIVE)  # The size of the first layer's centred weights.

    @abstractmethod
    def initial_weights(self, examples: Tensor, generator: torch.Generator) -> list[Tensor]:
        """Weights for inputs like `examples`, which has one channel."""

    @abstractmethod
    def hidden(self, weights: Sequence[Tensor], inputs: Tensor, has_drift: bool) -> list[Tensor]:
        """The output of each layer."""

    def features(self, weights: Sequence[Tensor], inputs: Tensor, has_drift: bool) -> list[Tensor]:
        """The blocks of units that the read-out combines. The last block is its bias."""
        outputs = self.hidden(weights, inputs, has_drift)
        return [*(outputs if self.readout == "all" else outputs[-1:]), inputs[-1:]]

    def at(self, weights: Sequence[Tensor], inputs: Tensor, has_drift: bool) -> Features:
        """The features in the form that is quickest to solve with."""
        return TorchFeatures(lambda run: self.features(weights, run, has_drift), inputs)

    def is_compiled(self, inputs: Tensor) -> bool:
        """Whether a kernel takes torch's place in `at`, for inputs like these."""
        return False

    def draw(
        self, examples: Tensor, gates: int, scale: float, generator: torch.Generator
    ) -> Tensor:
        """The weights of `gates` stacked gates that read `examples`, whose last row is 1."""
        units, fan_in = gates * self.width, len(examples) - 1
        if self.initialisation == "xavier":
            bound = math.sqrt(6 / (fan_in + self.width))
            weight = bound * (2 * torch.rand(units, fan_in, generator=generator) - 1)
            return nn.functional.pad(weight, (0, 1)).float()
        # Centre each unit near an example, so that it bends where there are points.
        weight = scale * torch.randn(units, fan_in, generator=generator).float()
        centres = examples[:-1, 0, torch.randint(examples.shape[-1], (units,), generator=generator)]
        bias = 0.5 * torch.randn(units, generator=generator).float() - (weight * centres.T).sum(1)
        return torch.cat([weight, bias[:, None]], dim=1)


@dataclass(frozen=True)
class Snapshot:
    """A trained time step.

    Row 0 of `readouts` gives the step itself. Further rows give the steps before it, newest first,
    fitted to the same hidden layers: one pass then serves every formula in time.
    """

    weights: list[Tensor]
    readouts: Tensor

    def to(self, device: torch.device | str) -> "Snapshot":
        return Snapshot([weight.to(device) for weight in self.weights], self.readouts.to(device))

    def evaluate(
        self, architecture: Architecture, inputs: Tensor, has_drift: bool = False
    ) -> Tensor:
        """Every read-out, as (read-outs, channels, points)."""
        weights = [weight.to(inputs.dtype) for weight in self.weights]
        if architecture.is_compiled(inputs):
            runs = (architecture.at(weights, x, has_drift) for x in inputs.split(KEPT_AT_ONCE, -1))
            return torch.cat([features.outputs(self.readouts) for features in runs], -1)

        def outputs(run: Tensor) -> Tensor:
            return read_out(architecture.features(weights, run, has_drift), self.readouts)

        if inputs.shape[-1] <= POINTS_AT_ONCE:
            return outputs(inputs)
        return torch.cat([outputs(x.contiguous()) for x in inputs.split(POINTS_AT_ONCE, -1)], -1)


class Network(nn.Module):
    """The trainable network. Hidden layers work in single precision, the read-out in double."""

    def __init__(self, architecture: Architecture, examples: Tensor, seed: int) -> None:
        super().__init__()
        generator = torch.Generator().manual_seed(seed)
        self.architecture = architecture
        self.weights = nn.ParameterList(architecture.initial_weights(examples, generator))
        size = sum(map(len, architecture.features(list(self.weights), examples, False)))
        readout = torch.zeros(1, size, dtype=torch.float64)
        if architecture.initialisation == "xavier":
            bound = math.sqrt(6 / size)
            readout[:, :-1].uniform_(-bound, bound, generator=generator)
        self.readout = nn.Parameter(readout)

    def at(self, inputs: Tensor, has_drift: bool) -> Features:
        return self.architecture.at(list(self.weights), inputs, has_drift)

    def forward(self, inputs: Tensor, has_drift: bool) -> Tensor:
        blocks = self.architecture.features(list(self.weights), inputs, has_drift)
        return read_out(blocks, self.readout)[0]

    def snapshot(self, earlier: Tensor | None = None) -> Snapshot:
        readouts = [self.readout.detach()] + ([] if earlier is None else [earlier])
        return Snapshot([weight.detach().clone() for weight in self.weights], torch.cat(readouts))

    @torch.no_grad()
    def restore(self, snapshot: Snapshot) -> None:
        for weight, saved in zip(self.weights, snapshot.weights, strict=True):
            weight.copy_(saved)
        self.readout.copy_(snapshot.readouts[:1])
