"""The operations of a hidden layer, on packed jets of shape (units, channels, points).

Channel 0 is the value, the last is the drift if there is one, and the others are loadings. These
are the rules of `Jet` again, with hand-written backward passes: training spends its time here.
"""

import torch
from torch import Tensor

from tdgf_app.engines.network.layers.autograd_context import Context
from tdgf_app.engines.network.layers.matrix_product import matrix_product

_MINUS_ONE = torch.tensor(-1.0, device="cpu")


def affine(weight: Tensor, jets: Tensor) -> Tensor:
    """One matrix product serves all channels. Biases act through an input that is constant 1."""
    return matrix_product(weight, jets.flatten(1)).view(weight.shape[0], *jets.shape[1:])


def tanh(jets: Tensor, has_drift: bool) -> Tensor:
    if jets.shape[1] == 1:
        return _tanh(jets)  # Plain operations, which Greeks can differentiate twice.
    return _JetTanh.apply(jets, has_drift)


def product(left: Tensor, right: Tensor, has_drift: bool) -> Tensor:
    if left.shape[1] == 1:
        return left * right
    return _JetProduct.apply(left, right, has_drift)


def _tanh(values: Tensor) -> Tensor:
    if type(values) is not Tensor:  # Whatever runs a trace has its own quickest way.
        return values.tanh()
    # Several times faster than torch.tanh on processors that MKL does not favour.
    return torch.add(_MINUS_ONE, (values + values).sigmoid_(), alpha=2)


def _add_inner(total: Tensor, left: Tensor, right: Tensor, factor: float = 1) -> Tensor:
    """Add to `total` the inner product over channels, in place."""
    for channel in range(left.shape[1]):
        total.addcmul_(left[:, channel], right[:, channel], value=factor)
    return total


class _JetTanh(torch.autograd.Function):
    @staticmethod
    def forward(context: Context, jets: Tensor, has_drift: bool) -> Tensor:
        value = _tanh(jets[:, 0])
        slope = torch.addcmul(value.new_ones(()), value, value, value=-1)
        result = jets * slope[:, None]
        result[:, 0] = value
        if has_drift:
            variation = _add_inner(jets[:, 1] * result[:, 1], jets[:, 2:-1], result[:, 2:-1])
            result[:, -1].addcmul_(value, variation, value=-1)
        context.save_for_backward(result, slope)
        context.has_drift = has_drift
        return result

    @staticmethod
    def backward(context: Context, outer: Tensor) -> tuple[Tensor, None]:
        result, slope = context.saved_tensors
        value = result[:, 0]
        inner = outer * slope[:, None]
        overlap = _add_inner(outer[:, 1] * result[:, 1], outer[:, 2:], result[:, 2:])
        inner[:, 0].addcmul_(value, overlap, value=-2)
        if context.has_drift:
            weighted = result[:, 1:-1] * outer[:, -1:]
            _add_inner(inner[:, 0], weighted, result[:, 1:-1], -1)
            inner[:, 1:-1].addcmul_(weighted, value[:, None], value=-2)
        return inner, None


class _JetProduct(torch.autograd.Function):
    @staticmethod
    def forward(context: Context, left: Tensor, right: Tensor, has_drift: bool) -> Tensor:
        result = left[:, :1] * right
        result[:, 1:].addcmul_(right[:, :1], left[:, 1:])
        if has_drift:
            _add_inner(result[:, -1], left[:, 1:-1], right[:, 1:-1])
        context.save_for_backward(left, right)
        context.has_drift = has_drift
        return result

    @staticmethod
    def backward(context: Context, outer: Tensor) -> tuple[Tensor, Tensor, None]:
        def through(other: Tensor) -> Tensor:
            inner = outer * other[:, :1]
            _add_inner(inner[:, 0], outer[:, 1:], other[:, 1:])
            if context.has_drift:
                inner[:, 1:-1].addcmul_(outer[:, -1:], other[:, 1:-1])
            return inner

        left, right = context.saved_tensors
        return through(right), through(left), None
