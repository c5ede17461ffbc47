"""The part of each American quote that pays for early exercise."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from tdgf_app.arrays import Pairs
from tdgf_app.market.early_exercise import american_options
from tdgf_app.market.exercise_style import Share
from tdgf_app.market.market import Market, Rates, market_through
from tdgf_app.market.quotes import leave_out
from tdgf_app.market.row_rates import row_rates
from tdgf_app.market.time_value import deviation_from, intrinsic_of

NEAR_EXERCISE = "it is too near to its early exercise to tell a volatility"


def _expiry_rates(quotes: pd.DataFrame) -> tuple[np.ndarray, Rates]:
    """The distinct maturities, and the zero rates that their discounts and forwards come to."""
    maturity = quotes["maturity"]
    rate = -np.log(quotes["discount"]) / maturity
    carry = np.log(quotes["forward"] / quotes["spot"]) / maturity
    rates = (x.groupby(maturity).median().to_numpy() for x in (rate, rate - carry))
    return np.unique(maturity), Rates._make(rates)


def market_of(quotes: pd.DataFrame, dividends: Pairs) -> Market:
    """From the discounts and forwards of one underlying's quotes."""
    rows = quotes[(quotes["maturity"] > 0) & (quotes["forward"] > 0)]
    if rows.empty:
        return Market(dividends=dividends)
    return market_through(*_expiry_rates(rows), dividends, rows["spot"].median())


def premiums_of(quotes: pd.DataFrame, shares: Mapping[int, Share]) -> pd.Series:
    """In currency. `shares` has an entry for each market with American options."""
    premiums = pd.Series(0.0, quotes.index)
    for market, share in shares.items():
        own = quotes[quotes["market"] == market]
        own = own if np.isnan(share.spot) else own.assign(spot=share.spot)
        rows = own[own["used"] & (own["exercise"] == 1) & (own["maturity"] > 0)]
        spot, strike, maturity, quote = rows[["spot", "strike", "maturity", "quote"]].to_numpy().T
        is_call, unit = rows["kind"].to_numpy() == 1, strike * rows["discount"].to_numpy()
        rates = row_rates(rows, Market())
        options = american_options(
            market_of(own, share.dividends), spot, strike, maturity, is_call, rates
        )
        found, is_price = np.zeros(len(rows)), ~rows["is_volatility"].to_numpy()

        stated, deviation = options.select(~is_price), (quote * maturity**0.5)[~is_price]
        found[~is_price] = stated.values(deviation) - stated.european_values(deviation)

        priced, values = options.select(is_price), (quote / unit)[is_price]
        european = deviation_from(priced.y, values - intrinsic_of(priced.y, priced.is_call))
        solved = values - priced.european_values(priced.deviations(values, european))
        found[is_price] = np.where(european > 0, solved, 0)  # The others are left out anyway.

        premiums[rows.index] = found * unit
    leave_out(quotes, premiums.isna(), NEAR_EXERCISE)
    return premiums.fillna(0)
