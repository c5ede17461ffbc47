"""The DGM network's value and input gradient, by a fused CPU kernel.

The paper's energy reads nothing else, 200,000 times a run. A jet carries each direction forward and
back, at three passes through the weights a channel. This takes six in all, however many directions
there are: the loss is a·N + v·∇N to first order, so its gradient is the change of ordinary
backpropagation when the input moves by v and the seed by a.

The kernel is compiled on first use, in about a second, and checked against jets. Without a C
compiler, or if the check fails, jets do the work.
"""

import ctypes
import functools
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Protocol

import torch
from torch import Tensor

from tdgf_app.engines.compiled.library import compiled
from tdgf_app.engines.network.layers.dgm import Dgm
from tdgf_app.engines.network.layers.network import Architecture, Network

TOLERANCE = 1e-4  # Of the check, as a share of a tensor's largest entry.


@functools.cache
def kernel() -> ctypes.CDLL | None:
    native = ["-march=native"]
    return compiled(
        Path(__file__).with_suffix(".c"), [*native, "-fopenmp"], native, check=_agrees_with_jets
    )


def _agrees_with_jets(library: ctypes.CDLL) -> bool:
    """In outputs and gradients, at sizes that leave a part of a tile and of a block over."""
    generator = torch.Generator().manual_seed(0)
    inputs = torch.randn(4, 3, 150, generator=generator, dtype=torch.float32)
    inputs[-1], inputs[-1, 0] = 0, 1
    network = Network(Dgm(width=7, layers=2, readout="last", steepness=3), inputs[:, :1], seed=0)
    network.readout.data.normal_(std=0.3, generator=generator)

    def with_gradients(jet: Tensor) -> list[Tensor]:
        return [jet, *torch.autograd.grad(jet.square().sum(), list(network.parameters()))]

    by_kernel = with_gradients(_fused(library, list(network.weights), network.readout, inputs))
    by_jets = with_gradients(network.double()(inputs.double(), False))
    return all(
        (found - wanted).abs().max() < TOLERANCE * wanted.abs().max()
        for found, wanted in zip(by_kernel, by_jets, strict=True)
    )


def outputs(
    architecture: Architecture,
    weights: Sequence[Tensor],
    readouts: Tensor,
    inputs: Tensor,
    has_drift: bool,
) -> Tensor | None:
    """The network's packed jet (channels, points), or None where jets have to do the work."""
    wants_gradient = not has_drift and inputs.shape[1] > 1
    reads_last = architecture.readout == "last" and len(readouts) == 1
    # The kernel has its own copy of these layers, which a subclass's would not reach.
    kind = type(architecture)
    is_plain = kind.hidden is Dgm.hidden and kind.features is Dgm.features
    is_single = inputs.is_cpu and inputs.dtype == torch.float32
    if not (wants_gradient and reads_last and is_plain and is_single and (library := kernel())):
        return None
    return _fused(library, weights, readouts, inputs)


def _fused(
    library: ctypes.CDLL, weights: Sequence[Tensor], readouts: Tensor, inputs: Tensor
) -> Tensor:
    dense = (tensor.contiguous() for tensor in (readouts[0].float(), *weights))
    value, gradient = _Pass.apply(library, inputs[:, 0], torch.is_grad_enabled(), *dense)
    return torch.cat([value[None], (gradient[:, None] * inputs[:, 1:]).sum(0)])


class _Network(ctypes.Structure):
    _fields_ = (
        *((name, ctypes.c_int) for name in ("width", "inputs", "layers")),
        ("readout", ctypes.c_void_p),
        ("weights", ctypes.POINTER(ctypes.c_void_p)),
    )


def _call(
    function: Callable[..., int],
    readout: Tensor,
    weights: Sequence[Tensor],
    *arguments: Tensor | int,
) -> int:
    pointers = (ctypes.c_void_p * len(weights))(*(weight.data_ptr() for weight in weights))
    network = _Network(*weights[0].shape, len(weights) // 2, readout.data_ptr(), pointers)
    plain = (ctypes.c_void_p(x.data_ptr()) if isinstance(x, Tensor) else x for x in arguments)
    return function(ctypes.byref(network), *plain)


def _in_blocks(rows: Tensor, size: int) -> Tensor:
    """From (rows, points) to (blocks, rows, size), padded with zeros."""
    padded = torch.nn.functional.pad(rows, (0, -rows.shape[1] % size))
    return padded.unflatten(1, (-1, size)).transpose(0, 1).contiguous()


class _Context(Protocol):
    """Torch's own type for it lacks what is read back."""

    library: ctypes.CDLL
    saved_tensors: tuple[Tensor, ...]

    def save_for_backward(self, *tensors: Tensor) -> None: ...


class _Pass(torch.autograd.Function):
    @staticmethod
    def forward(
        context: _Context,
        library: ctypes.CDLL,
        inputs: Tensor,
        keeps: bool,
        readout: Tensor,
        *weights: Tensor,
    ) -> tuple[Tensor, Tensor]:
        size, points, workers = library.block_size(), inputs.shape[1], torch.get_num_threads()
        blocks = _in_blocks(inputs, size)
        rows = _call(library.tape_rows, readout, weights)
        tapes = inputs.new_empty(len(blocks) if keeps else workers, rows, size)
        values, gradients = inputs.new_empty(len(blocks) * size), torch.empty_like(blocks)
        arguments = (len(blocks), workers, blocks, tapes, len(tapes), values, gradients)
        _call(library.forward, readout, weights, *arguments)
        context.library = library
        context.save_for_backward(blocks, tapes, readout, *weights)
        return values[:points], gradients.transpose(0, 1).flatten(1)[:, :points]

    @staticmethod
    def backward(context: _Context, a: Tensor, v: Tensor) -> tuple[Tensor | None, ...]:
        library = context.library
        blocks, tapes, readout, *weights = context.saved_tensors
        size, workers, (width, inputs) = blocks.shape[2], torch.get_num_threads(), weights[0].shape
        heights = [len(weight) for weight in weights] + [2]
        sums = blocks.new_zeros(workers, sum(heights), -(-(width + inputs) // size) * size)
        seeds = (_in_blocks(a[None], size), _in_blocks(v, size))
        changes = tapes.new_empty(workers, *tapes.shape[1:])
        tensors = (blocks, tapes, *seeds, changes, sums)
        _call(library.backward, readout, weights, len(blocks), workers, *tensors, *sums.shape[1:])
        *of_weights, (of_bias, of_readout) = sums.sum(0).split(heights)
        trimmed = (part[:, : x.shape[1]] for part, x in zip(of_weights, weights, strict=True))
        of_readout = torch.cat([of_readout[:width], of_bias[width : width + 1]])
        return None, None, None, of_readout, *trimmed
