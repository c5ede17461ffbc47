"""The least that a price can cost: its network's matrix products, and nothing else."""

from collections.abc import Callable

import torch

from tdgf_app.engines.network.layers.features import POINTS_AT_ONCE
from tdgf_app.pricing.pricer import Pricer, engine_of


def bare_products(
    pricer: Pricer, rows: int, dtype: torch.dtype, repeats: int = 1
) -> Callable[[], None]:
    """By NumPy's BLAS, on runs of rows that fit the cache."""
    snapshot, size = engine_of(pricer).solution.steps[-1].snapshot, min(rows, POINTS_AT_ONCE)
    weights = [x.to(dtype).numpy() for x in (*snapshot.weights, snapshot.readouts)]
    inputs = [torch.rand(x.shape[1], size, dtype=dtype).numpy() for x in weights]
    work = [(left, right, left @ right) for left, right in zip(weights, inputs, strict=True)]

    def multiply() -> None:
        for _ in range(repeats * round(rows / size)):
            for left, right, out in work:
                left.dot(right, out)

    return multiply
