"""Plain tanh layers."""

import ctypes
import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import torch
from torch import Tensor
from torch.autograd.forward_ad import unpack_dual

from tdgf_app.engines.compiled.library import compiled, vector_flags
from tdgf_app.engines.network.layers.compiled_features import CompiledFeatures
from tdgf_app.engines.network.layers.features import Features, TorchFeatures
from tdgf_app.engines.network.layers.network import Architecture
from tdgf_app.engines.network.layers.operations import affine, tanh

TOLERANCE = 1e-4  # Of the kernel's check, as a share of a tensor's largest entry.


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

    def at(self, weights: Sequence[Tensor], inputs: Tensor, has_drift: bool) -> Features:
        if self.is_compiled(inputs) and (library := kernel()):
            return CompiledFeatures(library, weights, inputs, has_drift)
        return super().at(weights, inputs, has_drift)

    def is_compiled(self, inputs: Tensor) -> bool:
        # The kernel has its own copy of these layers, which a subclass's would not reach.
        is_plain = type(self) is Mlp and self.readout == "all"
        is_single = type(inputs) is Tensor and inputs.is_cpu and inputs.dtype == torch.float32
        if not (is_plain and is_single):
            return False
        is_differentiated = inputs.requires_grad or unpack_dual(inputs).tangent is not None
        return not is_differentiated and kernel() is not None


@functools.cache
def kernel() -> ctypes.CDLL | None:
    source = Path(__file__).with_name("compiled_features.c")
    return compiled(source, vector_flags(), check=_agrees_with_torch, keep=True)


def _agrees_with_torch(library: ctypes.CDLL) -> bool:
    """At sizes that leave a part of a tile over, in each direction."""
    generator, plain = torch.Generator().manual_seed(0), Mlp(width=7, layers=2)

    def random(*shape: int) -> Tensor:
        return torch.randn(shape, generator=generator, dtype=torch.float32)

    weights = [(random(7, fan_in) / 3).requires_grad_() for fan_in in (4, 8, 8)]
    inputs, readouts, equations = random(4, 4, 250), random(1, 22), random(6, 250)

    def results(features: Features) -> list[Tensor]:
        outputs, gram = features.outputs(readouts), features.gram(equations[:4], equations[4:])
        return [outputs, gram, *torch.autograd.grad(outputs.square().sum(), weights)]

    by_kernel = results(CompiledFeatures(library, weights, inputs, True))
    by_torch = results(TorchFeatures(lambda run: plain.features(weights, run, True), inputs))
    return all(
        (found - wanted).abs().max() < TOLERANCE * wanted.abs().max()
        for found, wanted in zip(by_kernel, by_torch, strict=True)
    )
