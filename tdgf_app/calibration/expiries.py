"""What the quotes of each expiry say before any fit."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from tdgf_app.arrays import evenly
from tdgf_app.calibration.weights import scores_of
from tdgf_app.models.curves import MOST_PAIRS

# Expiries closer than half a day, or than this share of their maturity, have one piece of a curve.
SAME_DAY, SAME_SHARE = 0.5 / 365, 0.01
CLEAR_FALL = 0.02  # Of the total variance.
VOLATILITY_INDEX_LEVELS, VOLATILITY_OF_AN_INDEX = (8, 90), 0.5
STEEP_RISE = 0.5  # Of the logarithm of the volatility, against that of the strike.


def curve_times(maturities: pd.Series) -> list[float]:
    """The ends of the pieces of a curve, thinned to `MOST_PAIRS`."""
    times: list[float] = []
    for time in np.unique(maturities)[::-1].tolist():
        if not times or times[-1] - time > max(SAME_DAY, SAME_SHARE * time):
            times.append(time)
    return [times[index] for index in evenly(len(times), MOST_PAIRS)[::-1]]


def at_the_money(quotes: pd.DataFrame, column: str = "implied_volatility") -> pd.DataFrame:
    """By maturity, the `volatility` and its `skew` in log-strike, from a local parabola.

    The skew is NaN unless three strikes or more lie near the money, and on both sides of it.
    The volatility is then the nearest quote's, and `is_near` says whether that will do.
    """
    scores, volatilities = scores_of(quotes).to_numpy(), quotes[column].to_numpy()
    moneyness = np.log(quotes["strike"] / quotes["forward"]).to_numpy()
    found: dict[float, tuple[float, ...]] = {}
    for maturity, rows in quotes.groupby("maturity").indices.items():
        distances = np.abs(scores[rows])
        near = rows[distances <= min(max(0.5, np.sort(distances)[:4][-1]), 2)]
        x = moneyness[near]
        if len(np.unique(x)) < 3 or x.min() * x.max() > 0:
            found[maturity] = volatilities[rows[distances.argmin()]], np.nan, distances.min() < 0.1
        else:
            found[maturity] = *np.polynomial.polynomial.polyfit(x, volatilities[near], 2)[:2], True
    return pd.DataFrame(
        list(found.values()), list(found), ["volatility", "skew", "is_near"]
    ).sort_index()


def calendar_notes(money: pd.DataFrame) -> Iterator[str]:
    money = money[money["is_near"]]
    total = money["volatility"] ** 2 * money.index
    if len(falls := total.index[total < (1 - CLEAR_FALL) * total.cummax()]):
        first, more = falls[0], f", and at {len(falls) - 1} more" if len(falls) > 1 else ""
        yield (
            "the quotes have a calendar arbitrage: the total variance at the money falls from "
            f"{total[:first].idxmax():.4g} to {first:.4g} years{more}. No model can follow that"
        )


def looks_like_a_volatility_index(quotes: pd.DataFrame) -> bool:
    """Its smiles rise from well under the money, and their high level falls with the maturity."""
    if not quotes["forward"].between(*VOLATILITY_INDEX_LEVELS).all():
        return False
    money = at_the_money(quotes)
    volatilities, skews = money["volatility"], money["skew"].dropna()
    return bool(
        volatilities.max() > VOLATILITY_OF_AN_INDEX
        and volatilities.iloc[-1] <= volatilities.iloc[0]
        and (skews / volatilities).median() > STEEP_RISE
    )
