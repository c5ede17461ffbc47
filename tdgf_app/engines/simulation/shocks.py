"""Normal numbers for paths, in blocks that all cores share.

Sobol points decide the few shapes that carry most of a Brownian motion, the spot's own first.
Pseudo-random numbers fill in the rest. The blocks do not depend on the number of cores.
"""

import math
from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np
import torch
from torch import Tensor
from torch.quasirandom import SobolEngine

from tdgf_app.engines.simulation.grid import Grid
from tdgf_app.threads import in_threads

Result = TypeVar("Result")

SCRAMBLINGS = 16
MOST_SHAPES, MOST_DIMENSIONS = 24, 128
BITS = 23  # Of a Sobol coordinate, so that single precision holds it.
LARGEST_BLOCK, NUMBERS_IN_A_BLOCK = 2**14, 2**23


def block_size(numbers_a_path: int) -> int:
    """A power of two."""
    fitting = 2 ** math.floor(math.log2(NUMBERS_IN_A_BLOCK / max(numbers_a_path, 1)))
    return int(min(max(fitting, 8 * SCRAMBLINGS), LARGEST_BLOCK))


def generator_of(*seeds: int) -> torch.Generator:
    return torch.Generator().manual_seed(int(np.random.SeedSequence(seeds).generate_state(1)[0]))


def normals_from(generator: torch.Generator, *shape: int) -> Tensor:
    return torch.randn(shape, generator=generator, dtype=torch.float32)


def coarser(normals: Tensor) -> Tensor:
    """Those of the same Brownian motions, for steps of twice the length."""
    return (normals[:, ::2] + normals[:, 1::2]).mul_(0.5**0.5)


class SobolShocks:
    """One scrambled Sobol sequence, under independent digital shifts: the `SCRAMBLINGS`.

    Each is an unbiased estimate of its own, so their spread gives the standard error.
    """

    def __init__(self, grid: Grid, spot_direction: Tensor, seed: tuple[int, ...]) -> None:
        sources, self._seed, self._blocks = len(spot_direction), seed, 0
        self._shapes = _shapes(grid, min(MOST_SHAPES, max(MOST_DIMENSIONS // sources, 1)))
        self._turn = _reflection_onto(spot_direction)
        generator, dimensions = generator_of(*seed), max(self._shapes.shape[1] * sources, 1)
        self._shifts = torch.randint(
            2**BITS, (dimensions, SCRAMBLINGS, 1), generator=generator
        ).int()
        self._sobol = SobolEngine(dimensions, scramble=True, seed=generator.initial_seed())
        self.largest_block = block_size(sources * len(self._shapes) + 2 * len(grid.stops))

    def blocks(self, work: Callable[[Tensor], Result], paths: int) -> Iterator[Result]:
        """What `work` makes of each block of the next `paths`, which are a power of two.

        It gets the shape (sources, steps, paths). Paths come scrambling by scrambling.
        """
        points = self._sobol.draw(paths // SCRAMBLINGS, dtype=torch.float64).mul_(2**BITS).int()
        parts = list(enumerate(points.split(self.largest_block // SCRAMBLINGS), self._blocks + 1))
        self._blocks += len(parts)
        return in_threads(lambda part: work(self._normals(*part)), parts)

    def _normals(self, block: int, points: Tensor) -> Tensor:
        (steps, count), sources = self._shapes.shape, len(self._turn)
        shifted = (points.T[:, None] ^ self._shifts).flatten(1).float()
        chosen = shifted.add_(0.5).mul_(2.0 ** (1 - BITS)).sub_(1).erfinv_().mul_(2**0.5)
        paths = chosen.shape[1]
        chosen = (self._turn @ chosen[: count * sources].view(count, sources, paths)).transpose(
            0, 1
        )
        if count == steps:
            return self._shapes @ chosen
        normals = normals_from(generator_of(*self._seed, block), sources, steps, paths)
        for own, wanted in zip(normals, chosen, strict=True):
            own.addmm_(self._shapes, wanted - self._shapes.T @ own)
        return normals


def _shapes(grid: Grid, most: int) -> Tensor:
    """Orthonormal columns of increments: the principal components at the dates, then between."""
    edges, stops = grid.edges, np.unique(np.append(0, grid.stops))
    count, dates = min(most, len(edges) - 1), edges[stops]
    if not count:
        return torch.zeros(0, 0, dtype=torch.float32)
    # Between few dates, a component is a straight line.
    orders = np.arange(min(count, len(dates) - 1)) + 0.5
    waves = np.cos(np.outer(np.arange(len(dates) - 1) + 0.5, orders) * np.pi / (len(dates) - 0.5))
    straight = np.repeat(waves, np.diff(stops), axis=0)
    middles = (edges[1:] + edges[:-1]) / (2 * edges[-1])
    between = np.cos(np.outer(middles, np.arange(len(orders), count)) * np.pi)
    columns = np.hstack([straight, between]) * np.diff(edges)[:, None] ** 0.5
    return torch.linalg.qr(torch.from_numpy(columns))[0].float().contiguous()


def _reflection_onto(direction: Tensor) -> Tensor:
    """An orthogonal matrix whose first column points that way."""
    identity = torch.eye(len(direction), dtype=torch.float64)
    normal = direction.double() - direction.double().norm() * identity[0]
    return (identity - 2 * normal.outer(normal) / (normal @ normal + 1e-300)).float()
