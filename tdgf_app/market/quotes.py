"""The table of quotes, which is all that this package knows of a file. A row is one option.

line                      where it stands in its source
kind                      1 for a call, and 0 for a put
spot, strike, maturity    the maturity is in years
rate, dividend_yield,     as stated, or NaN. `forwards` fills in the last two
forward, discount
quote, low, high          the mid or the only quote, and its bid and ask or NaN
is_volatility             whether those three are volatilities, and not prices
root                      the root of its symbol, such as SPXW, or ""
exercise                  1 for American, 0 for European, and NaN until that is settled
is_option                 whether it is a plain call or put that could be read
used, reason              whether it is still fit for use, and if not, why
market, smile, pair       numbers for its underlying, its root and expiry, and its strike
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

# Spots that lie closer than this are one underlying, which moved while it was being quoted.
SAME_SPOT = 0.01


def add_groups(quotes: pd.DataFrame) -> None:
    """Sets `market`, `smile` and `pair`."""
    spots = np.log(quotes["spot"].where(quotes["is_option"]))
    levels = np.unique(spots.dropna())
    quotes["market"] = np.searchsorted(levels[1:][np.diff(levels) > SAME_SPOT], spots, "right")
    for name, keys in (("smile", ["market", "maturity", "root"]), ("pair", ["smile", "strike"])):
        quotes[name] = quotes.groupby(keys, dropna=False).ngroup()


def leave_out(quotes: pd.DataFrame, rows: ArrayLike, reason: str | Callable[[int], str]) -> None:
    """`rows` is a mask, and `reason` may follow from a row's index. Its first reason stands."""
    indices = np.flatnonzero(np.asarray(rows) & quotes["used"].to_numpy())
    if len(indices):
        reasons = reason if isinstance(reason, str) else [reason(x) for x in indices.tolist()]
        quotes.loc[indices, "reason"] = reasons
        quotes.loc[indices, "used"] = False


def has_twin(quotes: pd.DataFrame, among: ArrayLike) -> np.ndarray:
    """Whether one of the rows in the mask `among` is the other kind at the same strike."""
    pairs, is_call = quotes["pair"].to_numpy(), quotes["kind"].to_numpy() == 1
    calls, puts = pairs[np.asarray(among) & is_call], pairs[np.asarray(among) & ~is_call]
    return np.where(is_call, np.isin(pairs, puts), np.isin(pairs, calls))
