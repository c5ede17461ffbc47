"""The DGM network's value and input gradient, with a hand-written backward pass.

The paper's energy reads nothing else. A jet carries each direction forward and back, at three
passes through the weights a channel. This takes six in all, however many directions there are:
the loss is a·N + v·∇N to first order, so its gradient is the change of ordinary backpropagation
when the input moves by v and the seed by a.

Tensors have shape (units, points). The last input is the constant 1.
"""

from typing import Any, NamedTuple

import torch
from torch import Tensor


class _Layer(NamedTuple):
    """Values in a layer, or their changes along v."""

    read: Tensor  # X above the inputs, as the gates read them.
    gates: Tensor  # Z, G and R.
    reset: Tensor  # X R above the inputs, as H reads them.
    h: Tensor


class _Sensitivities(NamedTuple):
    """Derivatives of N in a layer's values. "Raw" is before the tanh."""

    output: Tensor
    h: Tensor
    raw_h: Tensor
    reset: Tensor
    gates: Tensor
    raw_gates: Tensor


def _tanh_of_product(weight: Tensor, units: Tensor) -> tuple[Tensor, Tensor]:
    """The tanh and its slope."""
    value = torch.mm(2 * weight, units).sigmoid_()
    torch.add(value.new_full((), -1), value, alpha=2, out=value)
    return value, torch.addcmul(value.new_ones(()), value, value, value=-1)


def _above(inputs: Tensor, left: Tensor, right: Tensor) -> Tensor:
    """left · right above `inputs`, without a copy of the product."""
    both = inputs.new_empty(len(left) + len(inputs), inputs.shape[1])
    torch.mul(left, right, out=both[: len(left)])
    both[len(left) :] = inputs
    return both


def _gate_products(output: Tensor, reset: Tensor, x: Tensor, h: Tensor) -> Tensor:
    products = x.new_empty(3, *x.shape)
    torch.mul(output, x, out=products[0])
    torch.addcmul(x.new_zeros(()), output, h, value=-1, out=products[1])
    torch.mul(reset, x, out=products[2])
    return products.flatten(0, 1)


class ValueAndGradient(torch.autograd.Function):
    """From inputs, a read-out of the last layer and the weights, to N and ∇N."""

    @staticmethod
    def forward(context: Any, inputs: Tensor, readout: Tensor, *weights: Tensor) -> Any:
        width, pairs = len(weights[0]), list(zip(weights[1::2], weights[2::2], strict=True))
        first, first_slope = _tanh_of_product(weights[0], inputs)
        read, layers, slopes = torch.cat([first, inputs]), [], []
        for gate_weight, candidate_weight in pairs:
            gates, gate_slope = _tanh_of_product(gate_weight, read)
            z, g, r = gates.chunk(3)
            reset = _above(inputs, read[:width], r)
            h, h_slope = _tanh_of_product(candidate_weight, reset)
            layers.append(_Layer(read, gates, reset, h))
            slopes.append((gate_slope, h_slope))
            read = _above(inputs, z, read[:width])
            read[:width].addcmul_(g, h, value=-1).add_(h)
        value = readout[:width] @ read[:width] + readout[width]

        by_x, gradient = readout[:width, None].expand_as(first), torch.zeros_like(inputs)
        sensitivities: list[_Sensitivities] = []
        for pair, layer, slope in reversed(list(zip(pairs, layers, slopes, strict=True))):
            z, g, r = layer.gates.chunk(3)
            by_h = torch.addcmul(by_x, by_x, g, value=-1)
            by_raw_h = by_h * slope[1]
            by_reset, direct = torch.mm(pair[1].T, by_raw_h).split([width, len(inputs)])
            by_gates = _gate_products(by_x, by_reset, layer.read[:width], layer.h)
            by_raw_gates = by_gates * slope[0]
            by_read = torch.mm(pair[0].T, by_raw_gates)
            gradient += direct + by_read[width:]
            found = _Sensitivities(by_x, by_h, by_raw_h, by_reset, by_gates, by_raw_gates)
            sensitivities.insert(0, found)
            by_x = by_read[:width].addcmul_(by_x, z).addcmul_(by_reset, r)
        gradient.addmm_(weights[0].T, by_x * first_slope)

        context.save_for_backward(inputs, readout, weights[0])
        context.ends = (first, first_slope, by_x, read[:width])
        context.layers = list(zip(pairs, layers, slopes, sensitivities, strict=True))
        return value, gradient

    @staticmethod
    def backward(context: Any, a: Tensor, v: Tensor) -> Any:
        """Every local name without `layer.` or `by.` before it is a change along (a, v)."""
        inputs, readout, first_weight = context.saved_tensors
        first, first_slope, by_first, last = context.ends
        width = len(first)
        read, changes = _above(v, first_weight @ v, first_slope), []
        first_change = read[:width]
        for pair, layer, slope, _ in context.layers:
            x, gates = read[:width], torch.mm(pair[0], read).mul_(slope[0])
            (z, g, r), (own_z, own_g, own_r) = gates.chunk(3), layer.gates.chunk(3)
            reset = _above(v, x, own_r)
            reset[:width].addcmul_(layer.read[:width], r)
            h = torch.mm(pair[1], reset).mul_(slope[1])
            changes.append(_Layer(read, gates, reset, h))
            read = _above(v, own_z, x)
            read[:width].addcmul_(z, layer.read[:width]).add_(h)
            read[:width].addcmul_(own_g, h, value=-1).addcmul_(g, layer.h, value=-1)
        of_readout = torch.cat([last @ a + read[:width].sum(1), a.sum()[None]])

        by_x, of_weights = readout[:width, None] * a, []
        for (pair, layer, slope, by), change in zip(
            context.layers[::-1], changes[::-1], strict=True
        ):
            (z, g, r), (own_z, own_g, own_r) = change.gates.chunk(3), layer.gates.chunk(3)
            by_raw_h = torch.addcmul(by_x, by_x, own_g, value=-1).addcmul_(by.output, g, value=-1)
            by_raw_h.mul_(slope[1]).addcmul_(by.h * layer.h, change.h, value=-2)
            by_reset = torch.mm(pair[1][:, :width].T, by_raw_h)
            by_gates = _gate_products(by_x, by_reset, layer.read[:width], layer.h)
            by_gates[:width].addcmul_(by.output, change.read[:width])
            by_gates[width:-width].addcmul_(by.output, change.h, value=-1)
            by_gates[-width:].addcmul_(by.reset, change.read[:width])
            by_gates.mul_(slope[0]).addcmul_(by.gates * layer.gates, change.gates, value=-2)
            of_weights += [
                torch.mm(by_raw_h, layer.reset.T) + torch.mm(by.raw_h, change.reset.T),
                torch.mm(by_gates, layer.read.T) + torch.mm(by.raw_gates, change.read.T),
            ]
            by_x = torch.mm(pair[0][:, :width].T, by_gates).addcmul_(by_x, own_z)
            by_x.addcmul_(by.output, z).addcmul_(by_reset, own_r).addcmul_(by.reset, r)
        by_raw = (by_x * first_slope).addcmul_(by_first * first, first_change, value=-2)
        of_first = by_raw @ inputs.T + (by_first * first_slope) @ v.T
        return None, of_readout, of_first, *reversed(of_weights)
