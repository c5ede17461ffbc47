"""The figures of a report, and the moves of the market that give them."""

import itertools
from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from tdgf_app.market.market import Rates
from tdgf_app.risks.moves import DAY, POINT, Move, parallel

GREEKS = ("value", "delta", "gamma", "vega", "theta", "rho", "model_delta")

Scenarios = Mapping[Hashable, Move]  # Each is a figure: the gain under that move.
# A figure as the sum of some moves' gains, each with its weight.
Recipe = list[tuple[np.ndarray | float, Move]]


class Bucket(NamedTuple):
    """The name of a bucket's vega among the figures."""

    place: int


class Ladder(NamedTuple):
    spot_moves: Sequence[float]  # As shares of the spot.
    volatility_moves: Sequence[float]

    @property
    def moves(self) -> Scenarios:
        """By their two sizes."""
        pairs = itertools.product(self.spot_moves, self.volatility_moves)
        return {(spot, shift): Move(np.log1p(spot), parallel(shift)) for spot, shift in pairs}

    def table(self, values: Sequence[float]) -> pd.DataFrame:
        """From a value for each of its `moves`."""
        spots = pd.Index(self.spot_moves, name="spot")
        shifts = pd.Index(self.volatility_moves, name="volatility")
        return pd.DataFrame(np.reshape(values, (len(spots), -1)), spots, shifts)


def recipes_of(
    scenarios: Scenarios, volatility_step: np.ndarray | float, rate_step: float
) -> dict[Hashable, Recipe]:
    """With vega and rho, which are central differences of these widths, and theta."""

    def rate(size: float) -> Move:
        return Move(rates=lambda maturity: Rates(size + 0 * maturity, 0 * maturity))

    signs = (1, -1)
    return {
        "vega": [
            (x * POINT / (2 * volatility_step), Move(volatility=parallel(x * volatility_step)))
            for x in signs
        ],
        "rho": [(x * POINT / (2 * rate_step), rate(x * rate_step)) for x in signs],
        "theta": [(1.0, Move(elapsed=DAY))],
        **{name: [(1.0, move)] for name, move in scenarios.items()},
    }
