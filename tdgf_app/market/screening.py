"""Each quote's implied volatility, and whether it is fit for use."""

import numpy as np
import pandas as pd

from tdgf_app.market.quotes import has_twin, leave_out
from tdgf_app.market.stale import stale_rows
from tdgf_app.market.time_value import (
    AT_INTRINSIC,
    AT_UPPER_BOUND,
    EXPIRED,
    ROUNDING,
    UNSOLVED,
    deviation_from,
    intrinsic_of,
    time_value_of,
)

TWIN = "the in-the-money twin of a better quote"
STALE = "stale: it is out of line with the strikes around it"
BID_UNDER_INTRINSIC = "the bid is under the forward intrinsic value"


def add_volatilities(quotes: pd.DataFrame, premiums: pd.Series) -> None:
    """Sets `implied_volatility`, and `price`, `bid` and `ask` as European prices."""
    y, root = np.log(quotes["forward"] / quotes["strike"]), np.sqrt(quotes["maturity"])
    unit, is_stated = quotes["strike"] * quotes["discount"], quotes["is_volatility"]
    intrinsic = intrinsic_of(y, quotes["kind"] == 1)
    for name, key in (("price", "quote"), ("bid", "low"), ("ask", "high")):
        of_stated = unit * (intrinsic + time_value_of(y, quotes[key] * root))
        quotes[name] = of_stated.where(is_stated, quotes[key] - premiums)
    quotes["intrinsic"] = unit * intrinsic
    time_value = quotes["price"] / unit - intrinsic
    leave_out(quotes, root == 0, EXPIRED)
    rounding = ROUNDING * np.exp(y).clip(lower=1) * (intrinsic > 0)
    leave_out(quotes, ~is_stated & (time_value <= rounding), AT_INTRINSIC)
    leave_out(quotes, ~is_stated & (time_value >= np.exp(y).clip(upper=1)), AT_UPPER_BOUND)
    rows = quotes["used"] & ~is_stated
    volatilities = quotes["quote"].where(quotes["used"] & is_stated)
    if rows.any():
        deviations = deviation_from(y[rows].to_numpy(), time_value[rows].to_numpy())
        volatilities[rows] = deviations / root[rows]
    quotes["implied_volatility"] = volatilities
    leave_out(quotes, volatilities.isna(), UNSOLVED)


def screen(quotes: pd.DataFrame) -> None:
    """Leaves one quote for each strike, and none that its neighbours contradict."""
    # At the forward itself, the call counts as out of the money.
    is_in = (quotes["strike"] < quotes["forward"]) == (quotes["kind"] == 1)
    twins = quotes["is_option"] & has_twin(quotes, quotes["is_option"])
    # Where both kinds are quoted, those in the money trade little, and only fill the gaps.
    is_reserve = is_in & quotes["smile"].isin(quotes["smile"][twins])
    _leave_out_stale(quotes, suspects=~is_reserve, witnesses=False)
    leave_out(quotes, is_reserve & has_twin(quotes, quotes["used"]), TWIN)
    leave_out(quotes, is_reserve & (quotes["bid"] < quotes["intrinsic"]), BID_UNDER_INTRINSIC)
    _leave_out_stale(quotes, suspects=is_reserve, witnesses=~is_reserve)


def _leave_out_stale(
    quotes: pd.DataFrame, suspects: pd.Series, witnesses: pd.Series | bool
) -> None:
    rows = quotes["used"] & quotes["bid"].notna() & (suspects | witnesses)
    stale = stale_rows(quotes.assign(is_suspect=suspects)[rows])
    leave_out(quotes, quotes.index.isin(stale), STALE)
