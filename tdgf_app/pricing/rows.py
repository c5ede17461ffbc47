"""Values that only some rows of a request have."""

from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor


class Valuation(NamedTuple):
    price: Tensor
    uncertainty: Tensor

    def plus(self, other: "Valuation", amount: Tensor | float = 1.0) -> "Valuation":
        size = torch.as_tensor(amount).detach().abs()
        return Valuation(
            self.price + amount * other.price, self.uncertainty + size * other.uncertainty
        )


def on_rows(rows: Tensor, find: Callable[[Tensor], tuple[Tensor, Tensor]]) -> Valuation:
    """Zero outside the mask `rows`. `find` gets their indices, and is spared an empty request."""
    indices, zeros = rows.nonzero()[:, 0], torch.zeros_like(rows, dtype=torch.float64)
    if not len(indices):
        return Valuation(zeros, zeros)
    return Valuation._make(zeros.index_put((indices,), values) for values in find(indices))
