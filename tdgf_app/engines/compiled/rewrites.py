"""Operations of torch in terms of simpler ones."""

import itertools
import math
from collections.abc import Callable, Sequence
from types import NotImplementedType

import numpy as np
import torch
from torch import Tensor

Rewrites = dict[str, Callable[..., Tensor | list[Tensor] | NotImplementedType]]
Operand = Tensor | float

POWERS: dict[float, Callable[[Tensor], Tensor]] = {
    -1: torch.reciprocal,
    -0.5: torch.rsqrt,
    0.5: torch.sqrt,
    2: lambda x: x * x,
}
ERFC_SPACING, ERFC_NODES = 0.5, 12


def _add(left: Tensor, right: Operand, alpha: float = 1) -> Tensor | NotImplementedType:
    return NotImplemented if alpha == 1 else left + alpha * right


def _pow(base: Tensor, exponent: Operand) -> Tensor | NotImplementedType:
    is_simple = not isinstance(exponent, Tensor) and exponent in POWERS
    return POWERS[float(exponent)](base) if is_simple else NotImplemented


def _clamp(x: Tensor, min: Operand | None = None, max: Operand | None = None) -> Tensor:
    x = x if min is None else x.maximum(torch.as_tensor(min, dtype=x.dtype))
    return x if max is None else x.minimum(torch.as_tensor(max, dtype=x.dtype))


def _sum(x: Tensor, dim: int, keepdim: bool = False) -> Tensor:
    total = x.movedim(dim, -1) @ torch.ones(x.shape[dim], dtype=x.dtype)
    return total.unsqueeze(dim) if keepdim else total


def _softmax(x: Tensor, dim: int, **_: object) -> Tensor:
    powers = (x - x.mean(dim, True)).exp()
    return powers / powers.sum(dim, True)


def _any(x: Tensor, dim: int) -> Tensor:
    return (x if x.dtype == torch.bool else x != 0).double().sum(dim) > 0


def _part(x: Tensor, dim: int, index: int | slice) -> Tensor:
    return x[(slice(None),) * (dim % x.ndim) + (index,)]


def _split(x: Tensor, sizes: Sequence[int], dim: int = 0) -> list[Tensor]:
    ends = itertools.pairwise(itertools.accumulate(sizes, initial=0))
    return [_part(x, dim, slice(*pair)) for pair in ends]


def _movedim(x: Tensor, source: int, destination: int) -> Tensor:
    order = [axis for axis in range(x.ndim) if axis != source % x.ndim]
    order.insert(destination % x.ndim, source % x.ndim)
    return x.permute(order)


def _broadcast(*tensors: Tensor) -> list[Tensor]:
    return [x.expand(np.broadcast_shapes(*(y.shape for y in tensors))) for x in tensors]


def _searchsorted(knots: Tensor, x: Tensor, right: bool = False) -> Tensor:
    return (x[..., None] >= knots if right else x[..., None] > knots).double().sum(-1).long()


def _erfc(x: Tensor) -> Tensor:
    """The midpoint rule for its integral, with the pole's residue. It keeps the far tail.

    Its error is about exp(-π² / spacing²).
    """
    nodes = x.new_tensor(((np.arange(ERFC_NODES) + 0.5) * ERFC_SPACING) ** 2)
    rule = ((x * x)[..., None] + nodes).reciprocal() @ (-nodes).exp()
    pole = 2 / (1 + (x * (2 * math.pi / ERFC_SPACING)).exp())
    smooth = 2 * ERFC_SPACING / math.pi * x * (-x * x).exp() * rule
    return smooth + pole.where(x < math.pi / ERFC_SPACING, 0)


def _asinh(x: Tensor) -> Tensor:
    size = (x.abs() + (x * x + 1).sqrt()).log()
    return size.where(x > 0, -size)


REWRITES: Rewrites = {
    "T": lambda x: x.permute(list(reversed(range(x.ndim)))),
    "add": _add,
    "addcmul": lambda x, left, right, value=1: x + value * (left * right),
    "all": lambda x, dim: ~_any(~x if x.dtype == torch.bool else x == 0, dim),
    "any": _any,
    "broadcast_tensors": _broadcast,
    "chunk": lambda x, count: _split(x, [-(-len(x) // count)] * count),
    "clamp": _clamp,
    "clamp_max": lambda x, high: x.clamp(max=high),
    "clamp_min": lambda x, low: x.clamp(min=low),
    "cosh": lambda x: (x.exp() + (-x).exp()) / 2,
    "diff": lambda x, dim=-1: _part(x, dim, slice(1, None)) - _part(x, dim, slice(-1)),
    "expand_as": lambda x, other: x.expand(other.shape),
    "full_like": lambda x, value: torch.ones_like(x) * value,
    "isfinite": lambda x: x.abs() < math.inf,
    "log1p": lambda x: (x + 1).log(),
    "mT": lambda x: x.movedim(-1, -2),
    "masked_fill": lambda x, mask, value: torch.where(mask, value, x),
    "mean": lambda x, dim, keepdim=False: x.sum(dim, keepdim) / x.shape[dim],
    "movedim": _movedim,
    "ne": lambda left, right: ~(left == right),
    "pow": _pow,
    "reciprocal": lambda x: torch.tensor(1, dtype=x.dtype) / x,
    "relu": lambda x: x.clamp(min=0),
    "rsqrt": lambda x: x.sqrt().reciprocal(),
    "searchsorted": _searchsorted,
    "select": _part,
    "sigmoid": lambda x: ((-x).exp() + 1).reciprocal(),
    "sinh": lambda x: (x.exp() - (-x).exp()) / 2,
    "softmax": _softmax,
    "softplus": lambda x: x.relu() + ((-x.abs()).exp() + 1).log(),
    "split": _split,
    "square": lambda x: x * x,
    "stack": lambda parts, dim=0: torch.cat([x.unsqueeze(dim) for x in parts], dim),
    "sum": _sum,
    "unbind": lambda x, dim=0: [_part(x, dim, index) for index in range(x.shape[dim])],
}
# ONNX lacks these, or its runtimes lack them in double precision.
PORTABLE: Rewrites = REWRITES | {"asinh": _asinh, "erfc": _erfc, "expm1": lambda x: x.exp() - 1}
