"""The prices that each quote allows, as time values for a forward of 1."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from tdgf_app.market.time_value import intrinsic_of, time_value_of

# Half the spread as a share of the volatility: for a quote without one, and the least for any.
USUAL_SPREAD, LEAST_SPREAD = 5e-3, 2e-4
# An expiry's maturities may differ by two hours or this share, and by more if there are too many.
SAME_TIME, SAME_SHARE, MOST_EXPIRIES = 2 / (24 * 365), 1e-4, 150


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
        return Bands(maturity, y, volatility, low, middle, high, weight)

    def select(self, rows: np.ndarray) -> "Bands":
        return Bands._make(column[rows] for column in self)

    def expiries(self) -> list[np.ndarray]:
        """The rows of each, in time order. Maturities that all but agree are one expiry."""
        times, places = np.unique(self.maturity, return_inverse=True)
        share = SAME_SHARE
        while len(firsts := _firsts(times, share)) > MOST_EXPIRIES:
            share *= 1.5
        order = np.argsort(places, kind="stable")
        return np.split(order, places[order].searchsorted(firsts[1:]))


def _firsts(times: np.ndarray, share: float) -> list[int]:
    """The indices at which an expiry begins."""
    reaches = times + np.maximum(share * times, np.minimum(SAME_TIME, times / 10))
    firsts = [0]
    while (later := int(times.searchsorted(reaches[firsts[-1]], "right"))) < len(times):
        firsts.append(later)
    return firsts
