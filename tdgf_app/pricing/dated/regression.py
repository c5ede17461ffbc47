"""Least squares on paths."""

import torch
from torch import Tensor

RIDGE = 1e-9  # Regressors may be all but the same.


def least_squares(regressors: Tensor, values: Tensor) -> Tensor:
    """The slopes of `values` on the rows of `regressors`, beside a constant."""
    centred = regressors - regressors.mean(1, keepdim=True)
    products = centred @ centred.T
    # A row that is constant but for rounding gets no slope.
    sizes = products.diagonal().sqrt() + 1e-5 * regressors.norm(dim=1) + 1e-100
    matrix = products / sizes / sizes[:, None] + RIDGE * torch.eye(len(sizes), dtype=sizes.dtype)
    slopes: Tensor = torch.linalg.solve(matrix, centred @ (values - values.mean()) / sizes)
    return slopes / sizes
