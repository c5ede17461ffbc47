"""Means of a quantity at each spot, from paths that advance together."""

from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor

from tdgf_app.engines.simulation.grid import Grid
from tdgf_app.engines.simulation.schemes.base import STEPS_AT_ONCE, single
from tdgf_app.engines.simulation.shocks import SobolShocks, generator_of, normals_from

PARTICLES, CELLS, BINS, ROUNDS, MOST_STRETCHES = 2**15, 512, 20, 2, 64
LEAST_SHARE = 1e-3  # Of the mean over all spots. No mean at one spot is taken to be lower.

_MIDDLES = np.linspace(-1, 1, 2 * CELLS + 1)[1::2]
_CHANCES = (1 - np.cos(np.linspace(0, np.pi, BINS + 1)[1:-1])) / 2


def cells_of(returns: Tensor, width: float) -> Tensor:
    """They are narrow within the `width`, and cover all returns."""
    return (returns / (returns.abs() + width)).mul_(CELLS / 2 - 1e-3).add_(CELLS / 2).int()


def middles_of(width: float) -> np.ndarray:
    return np.asarray(width * _MIDDLES / (1 - np.abs(_MIDDLES)))


def means_by_cell(cells: Tensor, values: Tensor) -> np.ndarray:
    """From bins of cells, of which the outer ones hold few particles."""
    counts, sums = (torch.bincount(cells, x, CELLS).numpy() for x in (None, values))
    ends = counts.cumsum().searchsorted(_CHANCES * len(cells)) + 1
    starts = np.unique(np.append(0, ends[ends <= np.flatnonzero(counts)[-1]]))
    sizes, places = np.add.reduceat([counts, counts * _MIDDLES], starts, axis=1)
    least, logarithms = LEAST_SHARE * sums.sum() / len(cells) + 1e-30, np.zeros(CELLS)
    # Each round brings the mean of the values over these means closer to 1, in every bin.
    for _ in range(ROUNDS):
        ratios = np.add.reduceat(sums * np.exp(-logarithms), starts) / sizes
        logarithms += np.interp(_MIDDLES, places / sizes, np.log(ratios + 1e-30))
        logarithms = logarithms.clip(min=np.log(least))
    return np.exp(logarithms)


def streamed_normals(edges: np.ndarray, direction: Tensor) -> Iterator[tuple[int, Tensor]]:
    """A few steps at a time, with their first one. Sobol points give each stretch's sum."""
    steps = len(edges) - 1
    if not steps:
        return
    ends = np.unique(np.linspace(0, steps, min(MOST_STRETCHES, -(-steps // 4)) + 1).astype(int))
    shocks = SobolShocks(Grid(edges[ends], np.arange(1, len(ends))), direction, (0, steps))
    sums = torch.cat([*shocks.blocks(lambda x: x, PARTICLES)], 2)
    generator = generator_of(1, steps)
    for first, last, wanted in zip(ends, ends[1:], sums.unbind(1), strict=False):
        shares = single(np.sqrt(np.diff(edges[first : last + 1]) / (edges[last] - edges[first])))
        normals = normals_from(generator, len(direction), last - first, PARTICLES)
        normals.addcmul_(shares[:, None], (wanted - shares @ normals)[:, None])
        for start in range(first, last, STEPS_AT_ONCE):
            yield start, normals[:, start - first : start - first + STEPS_AT_ONCE]
