"""Plain tanh layers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from tdgf_app.engines.network.layers.network import Architecture
from tdgf_app.engines.network.layers.operations import affine, tanh


@dataclass(frozen=True)
class Mlp(Architecture):
    """An input layer and `layers` more, which is how `Dgm` counts too."""

    def initial_weights(self, examples: Tensor, generator: torch.Generator) -> list[Tensor]:
        weights = [self.draw(examples, 1, self.steepness, generator)]
        for _ in range(self.layers):
            below = torch.cat([self.hidden(weights, examples, False)[-1], examples[-1:]])
            weights.append(self.draw(below, 1, 1 / math.sqrt(self.width), generator))
        return weights

    def hidden(self, weights: Sequence[Tensor], inputs: Tensor, has_drift: bool) -> list[Tensor]:
        outputs = [tanh(affine(weights[0], inputs), has_drift)]
        for weight in weights[1:]:
            outputs.append(tanh(affine(weight, torch.cat([outputs[-1], inputs[-1:]])), has_drift))
        return outputs
