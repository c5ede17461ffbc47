"""Forwards that take a payoff's growth out of the simulation.

In a wild model, much of the spot's mean lies on paths too rare to be drawn. Less the forwards that
it becomes at very high spots, a payoff is bounded, and those paths no longer matter.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from tdgf_app.errors import InputError
from tdgf_app.pricing.dated.deal import Deal, Paths

PATHS, HIGH, HIGHER = 32, 6.0, 7.0  # The last two are logarithms of the spot over its forward.


class Tail(NamedTuple):
    deal: Deal
    rows: list[int]  # Of the deal's dates.
    slopes: Tensor  # In each of those forwards.

    @staticmethod
    def of(deal: Deal, rows: list[int], sample: Paths) -> "Tail":
        few, slopes = sample.first(PATHS), torch.zeros(len(rows) + 1, dtype=torch.float64)

        def value(row: int, level: float) -> Tensor:
            returns = few.returns.clone()
            returns[row:] = level
            return deal.values(few._replace(returns=returns)).mean()

        # A payoff need not be defined at spots that no path reaches.
        with suppress(InputError), np.errstate(all="ignore"):
            for index, row in enumerate(rows):
                slopes[index] = value(row, HIGHER) - value(row, HIGH)
        return Tail(deal, rows, -slopes.diff() / (np.exp(HIGHER) - np.exp(HIGH)))

    def forwards(self, paths: Paths) -> Tensor:
        """Their gains, whose mean is zero."""
        return paths.returns[self.rows].double().expm1()

    def values(self, paths: Paths, shift: float = 0.0) -> Tensor:
        """The deal's, less the forwards' gains, with each log-spot moved by `shift`."""
        moved = paths._replace(returns=paths.returns.double() + shift)
        return self.deal.values(moved) - np.exp(shift) * self.slopes @ self.forwards(paths)
