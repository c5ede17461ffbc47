"""The gated layers of Sirignano and Spiliopoulos, as the paper uses them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from tdgf_app.networks import dgm_gradient
from tdgf_app.networks.layers import affine, product, tanh
from tdgf_app.networks.network import Architecture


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
            outputs.append(product(z, x, has_drift).sub_(product(g, h, has_drift)).add_(h))
        return outputs

    def outputs(
        self, weights: Sequence[Tensor], readouts: Tensor, inputs: Tensor, has_drift: bool
    ) -> Tensor:
        wants_gradient = not has_drift and inputs.shape[1] > 1
        reads_last = self.readout == "last" and len(readouts) == 1
        # The kernel has its own copy of these layers, which a subclass's would not reach.
        is_plain = type(self).hidden is Dgm.hidden
        if not (wants_gradient and reads_last and is_plain and dgm_gradient.applies_to(inputs)):
            return super().outputs(weights, readouts, inputs, has_drift)
        value, gradient = dgm_gradient.value_and_gradient(
            inputs[:, 0], readouts[0].float(), weights
        )
        return torch.cat([value[None], (gradient[:, None] * inputs[:, 1:]).sum(0)])[None]
