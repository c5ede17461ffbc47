"""A column of spots that holds each expiry's future, as vendors of options on futures give it."""

import numpy as np
import pandas as pd

from tdgf_app.market.parity import Line
from tdgf_app.market.quotes import SAME_SPOT, add_groups

LEAST_SPREAD, WIDEST_SPREAD = 0.002, 1.0  # Between the logarithms of the futures.
FEWEST_EXPIRIES_TO_DOUBT = 3


def _levels(quotes: pd.DataFrame) -> pd.Series | None:
    """The logarithm of each maturity's spot, if the spots differ by the maturity alone."""
    options = quotes[quotes["is_option"]]
    spots = np.log(options["spot"]).groupby(options["maturity"])
    levels, scatter = spots.median(), (spots.max() - spots.min()).max()
    spread = levels.max() - levels.min()
    return (
        levels
        if scatter < SAME_SPOT and max(LEAST_SPREAD, 3 * scatter) < spread < WIDEST_SPREAD
        else None
    )


def take_spots_as_futures(quotes: pd.DataFrame, lines: dict[int, Line]) -> bool:
    """Makes them the forwards if put-call parity bears that out, and says whether it has."""
    if (levels := _levels(quotes)) is None:
        return False
    later = [x for x in lines.values() if x.maturity > levels.index[0] and x.discount > 0]
    if not later:
        return False
    own = levels[[x.maturity for x in later]].to_numpy()
    forwards = np.log([x.forward(x.discount) for x in later])
    if not np.median(np.abs(forwards - own)) < np.median(np.abs(own - levels.iloc[0])) / 4:
        return False
    quotes["forward"], quotes["spot"] = quotes["spot"], np.nan
    add_groups(quotes)
    return True


def may_be_futures(quotes: pd.DataFrame) -> bool:
    """For quotes that have no calls and puts at the same strikes, which could tell."""
    levels = _levels(quotes)
    return levels is not None and len(levels) >= FEWEST_EXPIRIES_TO_DOUBT
