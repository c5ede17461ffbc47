"""Single-precision matrix products through oneDNN, where torch has it.

Torch sends them to MKL, which is two to three times slower on AMD processors.
"""

import torch
from torch import Tensor

from tdgf_app.engines.network.layers.autograd_context import Context

# Below these sizes, setting up oneDNN costs more than it saves.
FEWEST_ROWS = 16
FEWEST_COLUMNS = 512


def matrix_product(left: Tensor, right: Tensor) -> Tensor:
    worthwhile = right.shape[1] >= FEWEST_COLUMNS and left.shape[0] >= FEWEST_ROWS
    if worthwhile and _AVAILABLE and left.dtype == torch.float32 and left.device.type == "cpu":
        return _Product.apply(left, right)
    return left @ right


def _onednn(left: Tensor, right: Tensor) -> Tensor:
    return torch.ops.mkldnn._linear_pointwise(left, right.T, None, "none", [], "")


class _Product(torch.autograd.Function):
    @staticmethod
    def forward(context: Context, left: Tensor, right: Tensor) -> Tensor:
        context.save_for_backward(left, right)
        return _onednn(left, right)

    @staticmethod
    def backward(context: Context, outer: Tensor) -> tuple[Tensor | None, Tensor | None]:
        left, right = context.saved_tensors
        wants_left, wants_right = context.needs_input_grad
        return (
            _onednn(outer, right.T) if wants_left else None,
            _onednn(left.T, outer) if wants_right else None,
        )


def _is_available() -> bool:
    """The operator is private to torch, so try it before relying on it."""
    numbers = torch.arange(12, dtype=torch.float32, device="cpu")
    left, right = numbers[:6].view(2, 3), numbers.view(3, 4)
    try:
        return torch.equal(_onednn(left, right), left @ right)
    except (AttributeError, RuntimeError, TypeError):
        return False


_AVAILABLE = _is_available()
