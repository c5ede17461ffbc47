"""The prices that each quote allows, as time values for a forward of 1."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from tdgf_app.market.time_value import intrinsic_of, time_value_of

# Half the spread as a share of the volatility: for a quote without one, and the least for any.
USUAL_SPREAD, LEAST_SPREAD = 5e-3, 2e-4
FEWEST_QUOTES, MOST_SLICES, NEAR = 5, 150, 0.9


class Bands(NamedTuple):
    maturity: np.ndarray
    y: np.ndarray
    volatility: np.ndarray
    low: np.ndarray
    middle: np.ndarray
    high: np.ndarray
    weight: np.ndarray

    @staticmethod
    def of(quotes: pd.DataFrame) -> "Bands":
        maturity, volatility, weight = quotes[["maturity", "implied_volatility", "weight"]].values.T
        y = np.log(quotes["forward"] / quotes["strike"]).to_numpy()
        intrinsic = intrinsic_of(y, quotes["kind"].to_numpy() == "call")
        unit = (quotes["strike"] * quotes["discount"]).to_numpy()
        bid, ask = quotes[["bid", "ask"]].to_numpy(float).T / unit - intrinsic
        spread = np.where(ask > bid, LEAST_SPREAD, USUAL_SPREAD) * np.array([[-1], [0], [1]])
        low, middle, high = time_value_of(y, volatility * maturity**0.5 * (1 + spread))
        low, middle, high = np.array([np.fmin(low, bid), middle, np.fmax(high, ask)]) * np.exp(-y)
        return Bands(maturity, y, volatility, low, middle, high, weight / weight.mean())

    def select(self, rows: np.ndarray) -> "Bands":
        return Bands._make(column[rows] for column in self)

    def expiries(self) -> list[np.ndarray]:
        """The rows of each, in time order. A maturity with few quotes joins one soon after it."""
        times, place, counts = np.unique(self.maturity, return_inverse=True, return_counts=True)
        fewest = max(FEWEST_QUOTES, len(place) / MOST_SLICES * (len(times) > MOST_SLICES))
        group, last, size = np.zeros(len(times), int), len(times) - 1, 0
        for index in reversed(range(len(times))):
            if size >= fewest or times[index] < NEAR * times[last]:
                last, size = index, 0
            group[index], size = last, size + counts[index]
        return [np.flatnonzero(group[place] == each) for each in np.unique(group)]
