"""Put-call parity: call - put = discount · (forward - strike), fitted near the money."""

from typing import NamedTuple

import numpy as np
import pandas as pd

# Near the money is this much log-moneyness at one year, but never fewer strikes than this.
WINDOW, FEWEST_STRIKES, MOST_STRIKES = 0.15, 7, 150
STRIKES_FOR_THE_FORWARD = 21
DISCOUNTS = (0.15, 1.5)
# How far the rate may move when the maturity grows by a factor of e.
RATE_DRIFT = 0.003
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


def parity_lines(quotes: pd.DataFrame) -> dict[int, Line]:
    """For each smile that has prices of a call and a put at one strike."""
    rows = quotes[quotes["used"] & ~quotes["is_volatility"] & (quotes["maturity"] > 0)]
    rows = rows[np.isfinite(rows["quote"])].assign(spread=(rows["high"] - rows["low"]).fillna(0))
    columns = ["smile", "market", "maturity", "strike", "quote", "spread"]
    calls, puts = (rows[rows["kind"] == x].groupby("pair")[columns].median() for x in (1, 0))
    calls, puts = calls.align(puts, join="inner", axis=0)
    pairs = calls.assign(
        quote=calls["quote"] - puts["quote"], spread=calls["spread"] + puts["spread"]
    )
    numbers = pairs.sort_index().to_numpy()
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
    # The median of all slopes finds the outliers, and least squares is more exact without them.
    first, second = np.triu_indices(len(near), 1)
    slope = np.median(
        (differences[first] - differences[second]) / (strikes[first] - strikes[second])
    )
    residuals = differences - slope * strikes
    residuals = np.abs(residuals - np.median(residuals))
    # Few quotes can lie on a line by chance, so their spread limits what they prove.
    noise = max(MAD_TO_DEVIATION * np.median(residuals), spread / (4 if len(near) < 5 else 10))
    kept = residuals <= 3 * noise + 1e-9 * strikes
    offsets = strikes[kept] - strikes[kept].mean()
    slope = offsets @ differences[kept] / (offsets @ offsets)
    error = noise / np.linalg.norm(offsets)
    return Line(market, maturity, strikes[kept], differences[kept], float(-slope), float(error))


def smooth_rates(lines: list[Line], maturities: np.ndarray) -> np.ndarray | None:
    """At any maturities, or None if the slopes are too uncertain to tell.

    A short expiry's slope is mostly noise, so each rate is a mean of all, weighted by their errors
    and by how far the rate may have moved in between.
    """
    lines = [line for line in lines if DISCOUNTS[0] < line.discount < DISCOUNTS[1]]
    times, discounts, errors = (
        np.array([(x.maturity, x.discount, x.error) for x in lines]).reshape(-1, 3).T
    )
    rates, variances = -np.log(discounts) / times, (errors / discounts / times) ** 2
    if not (variances < 0.1**2).any():
        return None
    distinct, index = np.unique(np.maximum(maturities, times.min()), return_inverse=True)
    smooth = [
        np.average(rates, weights=1 / (variances + (RATE_DRIFT * np.log(times / x)) ** 2 + 1e-18))
        for x in distinct
    ]
    return np.array(smooth)[index]
