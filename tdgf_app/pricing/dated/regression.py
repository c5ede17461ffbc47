"""Least squares on paths."""

import torch
from torch import Tensor

RIDGE = 1e-9  # Regressors may be all but the same.


def least_squares(regressors: Tensor, values: Tensor, ridge: Tensor | float = 0.0) -> Tensor:
    """The slopes of `values` on the rows of `regressors`, beside a constant.

    The `ridge` of a row shrinks its slope, by half if it is 1.
    """
    centred = regressors - regressors.mean(1, keepdim=True)
    products = centred @ centred.T
    # A row that is constant but for rounding gets no slope.
    sizes = products.diagonal().sqrt() + 1e-5 * regressors.norm(dim=1) + 1e-100
    matrix = products / sizes / sizes[:, None] + (RIDGE + ridge) * torch.eye(len(sizes)).double()
    slopes: Tensor = torch.linalg.solve(matrix, centred @ (values - values.mean()) / sizes)
    return slopes / sizes
