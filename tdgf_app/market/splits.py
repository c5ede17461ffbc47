"""Strikes that are left over from before a split, whose quotes are of another share."""

import numpy as np
import pandas as pd

from tdgf_app.market.quotes import leave_out

OTHER_SHARE = "its call and put belong to another price of the share, as after a split"
# A pair's forward may differ by this share of the spot, and by this rate a year.
ROOM, CARRY = 0.25, 0.12
FEWEST_PAIRS = 3


def leave_out_other_shares(quotes: pd.DataFrame, pairs: pd.DataFrame) -> bool:
    """Says whether there are any. If most pairs miss the spot, it is the spot that is wrong."""
    implied = pairs["strike"] + pairs["call"] - pairs["put"]
    spot = pairs["market"].map(quotes.groupby("market")["spot"].median())
    spot = spot.fillna(implied.groupby(pairs["market"]).transform("median"))
    is_far = (implied - spot).abs() > ROOM * spot + CARRY * pairs["maturity"] * (
        pairs["strike"] + spot
    )
    # Stale quotes are far off too, but they do not agree with one another.
    level = implied.where(is_far).groupby(pairs["smile"]).transform("median")
    is_other = is_far & (np.abs(implied / level - 1) < 0.03)
    is_other &= is_other.groupby(pairs["smile"]).transform("sum") >= FEWEST_PAIRS
    if not 0 < is_other.mean() < 0.75:
        return False
    leave_out(quotes, quotes["pair"].isin(pairs.index[is_other]), OTHER_SHARE)
    return True
