"""Rows that one simulation can serve."""

from collections.abc import Iterator

import torch
from torch import Tensor


def by_maturity_and_state(tau: Tensor, state: Tensor) -> Iterator[tuple[Tensor, float, Tensor]]:
    starts, group = torch.cat([tau[:, None], state], dim=1).unique(dim=0, return_inverse=True)
    for index, start in enumerate(starts):
        yield (group == index).nonzero()[:, 0], float(start[0]), start[1:]
