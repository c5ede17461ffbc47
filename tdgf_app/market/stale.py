"""Finds stale quotes by the arbitrage that they would offer against their neighbours.

It assumes no shape of the smile, so it leaves alone any quotes that a model could have made.
"""

import itertools

import numpy as np
import pandas as pd

from tdgf_app.market.time_value import vega_of

NEIGHBOURS = 4  # On each side.
# Each market is widened by this much volatility, for the error of the forward and the tick.
SLACK = 0.0025


def stale_rows(quotes: pd.DataFrame) -> np.ndarray:
    """The index of those among `quotes` that are stale. Only one that `is_suspect` can be."""
    keys = ["pair", "kind", "bid", "ask"]
    rows = quotes.drop_duplicates(keys).sort_values("pair")
    strikes = (rows["strike"] / rows["forward"]).to_numpy()
    deviation = rows["implied_volatility"] * rows["maturity"] ** 0.5
    vega = vega_of(np.log(strikes), deviation.to_numpy())  # For a forward of 1, not a strike of 1.
    slack = SLACK * rows["maturity"] ** 0.5 * vega + 1e-9
    # As undiscounted calls on a forward of 1.
    unit, to_call = rows["forward"] * rows["discount"], (1 - rows["kind"]) * (1 - strikes)
    bids, asks = rows["bid"] / unit + to_call - slack, rows["ask"] / unit + to_call + slack
    # Of two quotes that are equally to blame, the one whose volatility stands out goes.
    volatilities = np.log(rows["implied_volatility"])
    oddness = (volatilities - volatilities.groupby(rows["smile"]).transform("median")).abs()
    columns = np.stack(
        [rows["smile"], strikes, bids, asks, oddness / (1 + oddness), rows["is_suspect"]]
    )

    is_stale, open_rows = np.zeros(len(rows), bool), np.arange(len(rows))
    while len(open_rows):
        smiles, *markets, tie_break, is_suspect = columns[:, open_rows]
        blame = _blame(smiles, *markets)
        score = np.where(blame * is_suspect > 0, blame + tie_break, 0)
        worst = (score > 0) & (score == _largest_nearby(smiles, score))
        is_stale[open_rows[worst]] = True
        open_rows = open_rows[~worst & np.isin(smiles, smiles[worst])]
    stale = pd.MultiIndex.from_frame(rows.loc[is_stale, keys])
    return np.asarray(quotes.index[pd.MultiIndex.from_frame(quotes[keys]).isin(stale)])


def _blame(
    smiles: np.ndarray, strikes: np.ndarray, bids: np.ndarray, asks: np.ndarray
) -> np.ndarray:
    """In how many spreads and butterflies each quote takes part that cost less than nothing."""
    size, steps = len(smiles), range(1, NEIGHBOURS + 1)
    blame = np.zeros(size)
    for step in steps:
        low, high = slice(None, -step), slice(step, None)
        rises = bids[high] > asks[low]
        falls_too_fast = bids[low] - asks[high] > strikes[high] - strikes[low]
        is_free = (smiles[low] == smiles[high]) & (rises | falls_too_fast)
        blame[low] += is_free
        blame[high] += is_free
    for left, right in itertools.product(steps, steps):
        count = max(size - left - right, 0)
        low, middle, high = (slice(x, x + count) for x in (0, left, left + right))
        below, above = strikes[middle] - strikes[low], strikes[high] - strikes[middle]
        wings = above * asks[low] + below * asks[high]
        is_free = (smiles[low] == smiles[high]) & ((below + above) * bids[middle] > wings)
        for part in (low, middle, high):
            blame[part] += is_free
    return blame


def _largest_nearby(smiles: np.ndarray, score: np.ndarray) -> np.ndarray:
    """Among all quotes that can share a butterfly with each."""
    largest = score.copy()
    for step in range(1, 2 * NEIGHBOURS + 1):
        low, high = slice(None, -step), slice(step, None)
        is_same = smiles[low] == smiles[high]
        largest[low] = np.maximum(largest[low], score[high] * is_same)
        largest[high] = np.maximum(largest[high], score[low] * is_same)
    return largest
