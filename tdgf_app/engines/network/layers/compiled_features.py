"""The features of plain tanh layers, by a C kernel. Torch would spend most of a stage in memory."""

import ctypes
import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import Protocol

import torch
from torch import Tensor

from tdgf_app.engines.compiled.crew import Crew
from tdgf_app.engines.network.layers.features import Features

POINTS_OF_A_TASK = 1300  # At most. Each task has sums of its own, to clear and to add up.
SIZES = ("inputs", "width", "layers", "channels", "has_drift", "points")


class _Pass(ctypes.Structure):
    _fields_ = (
        *((name, ctypes.c_int64) for name in SIZES),
        ("weights", ctypes.c_void_p),
        ("tape", ctypes.c_void_p),
    )


class _Task(ctypes.Structure):
    _fields_ = (
        ("pass", ctypes.c_void_p),
        *((name, ctypes.c_int64) for name in ("first", "end", "channels", "sides")),
        *((name, ctypes.c_void_p) for name in ("given", "readouts", "targets", "out")),
    )


_crew = functools.cache(Crew)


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
        self.runs = list(itertools.pairwise(tiles * x // tasks for x in range(tasks + 1)))
        self._each(library.forward, [self.tape] * tasks, given=inputs.contiguous())

    def outputs(self, readouts: Tensor) -> Tensor:
        assert readouts.shape[1] == self.size
        return _ReadOut.apply(self.weights, self, readouts.float().contiguous())

    def gram(self, coefficients: Tensor, targets: Tensor) -> Tensor:
        assert coefficients.shape[1] == targets.shape[1] == self.points
        assert len(coefficients) <= self.channels
        coefficients, targets = coefficients.float().contiguous(), targets.double().contiguous()
        size = self.size + len(targets)
        rows = {"channels": len(coefficients), "sides": len(targets)}
        parts = [targets.new_zeros(size, size) for _ in self.runs]
        self._each(self.library.add_gram, parts, given=coefficients, targets=targets, **rows)
        return functools.reduce(Tensor.add_, parts)

    def read_out(self, readouts: Tensor) -> Tensor:
        outputs = readouts.new_empty(len(readouts), self.channels, self.points)
        shared = [outputs] * len(self.runs)
        self._each(self.library.read_out, shared, sides=len(readouts), readouts=readouts)
        return outputs

    def gradient(self, readout: Tensor, outer: Tensor) -> Tensor:
        """In the weights, from that in the output of one read-out."""
        parts = [torch.zeros_like(self.weights) for _ in self.runs]
        self._each(self.library.backward, parts, given=outer.contiguous(), readouts=readout)
        return functools.reduce(Tensor.add_, parts)

    def _each(
        self, work: Callable[..., int], outs: Sequence[Tensor], **arguments: Tensor | int
    ) -> None:
        """Each run of tiles is a task, and writes to its own of the `outs`."""
        fields = {key: x.data_ptr() if isinstance(x, Tensor) else x for key, x in arguments.items()}
        tasks = [
            _Task(ctypes.addressof(self.shape), *run, out=out.data_ptr(), **fields)
            for run, out in zip(self.runs, outs, strict=True)
        ]
        _crew(self.library).share(work, (_Task * len(tasks))(*tasks))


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
