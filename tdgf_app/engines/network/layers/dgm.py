"""The gated layers of Sirignano and Spiliopoulos, as the paper uses them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from tdgf_app.engines.network.layers.network import Architecture
from tdgf_app.engines.network.layers.operations import affine, product, tanh


@dataclass(frozen=True)
class Dgm(Architecture):
    """X ← (1 - G) H + Z X. The gates Z, G and R share one matrix product; H reads X R."""

    def initial_weights(self, examples: Tensor, generator: torch.Generator) -> list[Tensor]:
        weights = [self.draw(examples, 1, self.steepness, generator)]
        both = torch.cat([tanh(affine(weights[0], examples), False), examples])
        for _ in range(self.layers):
            for gates in (3, 1):
                weights.append(self.draw(both, gates, 0.7 / math.sqrt(self.width), generator))
        return weights

    def hidden(self, weights: Sequence[Tensor], inputs: Tensor, has_drift: bool) -> list[Tensor]:
        outputs = [tanh(affine(weights[0], inputs), has_drift)]
        for gate_weight, candidate_weight in zip(weights[1::2], weights[2::2], strict=True):
            x = outputs[-1]
            gates = tanh(affine(gate_weight, torch.cat([x, inputs])), has_drift)
            z, g, r = gates.chunk(3)
            reset = torch.cat([product(x, r, has_drift), inputs])
            h = tanh(affine(candidate_weight, reset), has_drift)
            outputs.append(product(z, x, has_drift) - product(g, h, has_drift) + h)
        return outputs
