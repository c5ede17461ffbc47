"""The features of plain tanh layers, by a C kernel. Torch would spend most of a stage in memory."""

import ctypes
import itertools
import math
from collections.abc import Callable, Sequence
from typing import Protocol

import torch
from torch import Tensor

from tdgf_app.engines.network.layers.features import Features
from tdgf_app.threads import in_threads

POINTS_OF_A_TASK = 1300  # At most. Handing a task to a thread costs as much as fifty points.
SIZES = ("inputs", "width", "layers", "channels", "has_drift", "points")


class _Pass(ctypes.Structure):
    _fields_ = (
        *((name, ctypes.c_int64) for name in SIZES),
        ("weights", ctypes.c_void_p),
        ("tape", ctypes.c_void_p),
    )


class CompiledFeatures(Features):
    """Threads share out tasks that the points alone decide, so their number changes no digit."""

    def __init__(
        self, library: ctypes.CDLL, weights: Sequence[Tensor], inputs: Tensor, has_drift: bool
    ) -> None:
        count, self.channels, self.points = inputs.shape
        width, layers, tile = len(weights[0]), len(weights), library.tile_size()
        tiles = math.ceil(self.points / tile)
        self.library, self.size = library, layers * width + 1
        self.weights = torch.cat([weight.flatten() for weight in weights])
        # The kernel would read past the weights of another network.
        assert len(self.weights) == width * (count + (layers - 1) * (width + 1))
        self.tape = inputs.new_empty(tiles, count + layers * (width + 1), self.channels, tile)
        addresses = self.weights.data_ptr(), self.tape.data_ptr()
        self.shape = _Pass(count, width, layers, self.channels, has_drift, self.points, *addresses)
        # A power of two keeps the usual numbers of threads equally busy.
        tasks = 2 ** math.ceil(math.log2(max(self.points / POINTS_OF_A_TASK, 1)))
        self.tasks = list(itertools.pairwise(tiles * x // tasks for x in range(tasks + 1)))
        self._each(library.forward, inputs.contiguous())

    def outputs(self, readouts: Tensor) -> Tensor:
        assert readouts.shape[1] == self.size
        return _ReadOut.apply(self.weights, self, readouts.float().contiguous())

    def gram(self, coefficients: Tensor, targets: Tensor) -> Tensor:
        assert coefficients.shape[1] == targets.shape[1] == self.points
        assert len(coefficients) <= self.channels
        coefficients, targets = coefficients.float().contiguous(), targets.double().contiguous()
        gram = targets.new_zeros(self.size + len(targets), self.size + len(targets))
        arguments = len(coefficients), coefficients, len(targets), targets
        return self._summed(gram, self.library.add_gram, *arguments)

    def read_out(self, readouts: Tensor) -> Tensor:
        outputs = readouts.new_empty(len(readouts), self.channels, self.points)
        self._each(self.library.read_out, len(readouts), readouts, outputs)
        return outputs

    def gradient(self, readout: Tensor, outer: Tensor) -> Tensor:
        """In the weights, from that in the output of one read-out."""
        zeros = torch.zeros_like(self.weights)
        return self._summed(zeros, self.library.backward, readout, outer.contiguous())

    def _each(self, function: Callable[..., int], *arguments: Tensor | int) -> None:
        list(in_threads(lambda task: self._call(function, *task, *arguments), self.tasks))

    def _summed(
        self, total: Tensor, function: Callable[..., int], *arguments: Tensor | int
    ) -> Tensor:
        def part(task: tuple[int, int]) -> Tensor:
            self._call(function, *task, *arguments, own := torch.zeros_like(total))
            return own

        for own in in_threads(part, self.tasks):
            total += own
        return total

    def _call(self, function: Callable[..., int], *arguments: Tensor | int) -> None:
        passed = (
            ctypes.c_void_p(x.data_ptr()) if isinstance(x, Tensor) else ctypes.c_int64(x)
            for x in arguments
        )
        if not function(ctypes.byref(self.shape), *passed):
            raise MemoryError


class _Context(Protocol):
    features: CompiledFeatures
    readouts: Tensor


class _ReadOut(torch.autograd.Function):
    @staticmethod
    def forward(
        context: _Context, weights: Tensor, features: CompiledFeatures, readouts: Tensor
    ) -> Tensor:
        assert not readouts.requires_grad
        context.features, context.readouts = features, readouts
        return features.read_out(readouts)

    @staticmethod
    def backward(context: _Context, outer: Tensor) -> tuple[Tensor, None, None]:
        parts = map(context.features.gradient, context.readouts, outer)
        return torch.stack(list(parts)).sum(0), None, None
