"""Put-call parity: call - put = discount · (forward - strike), fitted near the money."""

import functools
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

# Near the money is this much log-moneyness at one year, but never fewer strikes than this.
WINDOW, FEWEST_STRIKES, MOST_STRIKES = 0.15, 7, 150
STRIKES_FOR_THE_FORWARD = 21
DISCOUNTS = (0.15, 1.5)
# How far the rate may move when the maturity grows by a factor of e.
RATE_DRIFT = 0.003
PLAUSIBLE_RATES = (-0.015, 0.2)
MAD_TO_DEVIATION = 1.4826


class Line(NamedTuple):
    """Of one smile. Its strikes are in order of their distance from the money."""

    market: int
    maturity: float
    strikes: np.ndarray
    differences: np.ndarray  # Call - put.
    discount: float  # Minus the slope, or NaN for a single strike.
    error: float  # The standard error of that.

    def forward(self, discount: float) -> float:
        near = slice(STRIKES_FOR_THE_FORWARD)
        return float(np.median(self.strikes[near] + self.differences[near] / discount))


def pairs_of(quotes: pd.DataFrame) -> pd.DataFrame:
    """A row for each strike of a smile at which both a `call` and a `put` have a price."""
    rows = quotes[quotes["used"] & ~quotes["is_volatility"] & (quotes["maturity"] > 0)]
    rows = rows[np.isfinite(rows["quote"])].assign(spread=(rows["high"] - rows["low"]).fillna(0))
    columns = ["smile", "market", "maturity", "strike", "quote", "spread", "high"]
    calls, puts = (rows[rows["kind"] == x].groupby("pair")[columns].median() for x in (1, 0))
    calls, puts = calls.align(puts, join="inner", axis=0)
    spread = calls["spread"] + puts["spread"]
    sides = {"call": calls["quote"], "put": puts["quote"], "put_ask": puts["high"]}
    return calls.drop(columns=["quote", "high"]).assign(**sides, spread=spread).sort_index()


def parity_lines(pairs: pd.DataFrame) -> dict[int, Line]:
    """For each smile among them."""
    columns = ["smile", "market", "maturity", "strike", "difference", "spread"]
    numbers = pairs.assign(difference=pairs["call"] - pairs["put"])[columns].to_numpy()
    smiles, starts = np.unique(numbers[:, 0], return_index=True)
    return {
        int(smile): _line(int(part[0, 1]), part[0, 2], *part[:, 3:].T)
        for smile, part in zip(smiles, np.split(numbers, starts[1:]), strict=False)
    }


def _line(
    market: int, maturity: float, strikes: np.ndarray, differences: np.ndarray, spreads: np.ndarray
) -> Line:
    # The money is where the difference changes sign, by a vote that a stale quote cannot swing.
    money = strikes[np.cumsum(np.sign(differences)).argmax()]
    distances = np.abs(np.log(strikes / money))
    count = np.clip((distances < WINDOW * maturity**0.5).sum(), FEWEST_STRIKES, MOST_STRIKES)
    near = np.argsort(distances, kind="stable")[:count]
    strikes, differences, spread = strikes[near], differences[near], np.median(spreads[near])
    if len(near) == 1:
        return Line(market, maturity, strikes, differences, np.nan, np.inf)
    slope, error, kept = robust_slope(strikes, differences, spread)
    return Line(market, maturity, strikes[kept], differences[kept], -slope, error)


@functools.cache
def _all_pairs(count: int) -> tuple[np.ndarray, ...]:
    return np.triu_indices(count, 1)


def robust_slope(
    x: np.ndarray, prices: np.ndarray, spread: float
) -> tuple[float, float, np.ndarray]:
    """The slope, its standard error, and which of the points are no outliers."""
    # The median of all slopes finds the outliers, and least squares is more exact without them.
    first, second = _all_pairs(len(x))
    slope = np.median((prices[first] - prices[second]) / (x[first] - x[second]))
    residuals = prices - slope * x
    residuals = np.abs(residuals - np.median(residuals))
    # Few quotes can lie on a line by chance, so their spread limits what they prove.
    noise = max(MAD_TO_DEVIATION * np.median(residuals), spread / (4 if len(x) < 5 else 10))
    kept = residuals <= 3 * noise + 1e-9 * np.abs(x)
    offsets = x[kept] - x[kept].mean()
    slope = offsets @ prices[kept] / (offsets @ offsets)
    return float(slope), float(noise / np.linalg.norm(offsets)), kept


def _rates(lines: Iterable[Line]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The maturities of those that have a sound slope, their rates, and the variances of those."""
    sound = [
        (x.maturity, x.discount, x.error) for x in lines if DISCOUNTS[0] < x.discount < DISCOUNTS[1]
    ]
    times, discounts, errors = np.reshape(sound, (-1, 3)).T
    return times, -np.log(discounts) / times, (errors / discounts / times) ** 2


def mean_rate(lines: Iterable[Line]) -> tuple[float, float]:
    """With its standard error, which is infinite if no line has a slope."""
    _, rates, variances = _rates(lines)
    weights = 1 / (variances + 1e-18)
    if not weights.any():
        return 0.0, np.inf
    return float(np.average(rates, weights=weights)), float(weights.sum() ** -0.5)


def smooth_rates(lines: list[Line], maturities: np.ndarray) -> np.ndarray | None:
    """At any maturities, or None if the slopes are too uncertain to tell.

    A short expiry's slope is mostly noise, so each rate is a mean of all, weighted by their errors
    and by how far the rate may have moved in between.
    """
    times, rates, variances = _rates(lines)
    if not (variances < 0.1**2).any():
        return None
    distinct, index = np.unique(np.maximum(maturities, times.min()), return_inverse=True)
    smooth = [
        np.average(rates, weights=1 / (variances + (RATE_DRIFT * np.log(times / x)) ** 2 + 1e-18))
        for x in distinct
    ]
    return np.array(smooth)[index]
