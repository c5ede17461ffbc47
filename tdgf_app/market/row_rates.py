"""A row's rate and dividend yield, from whichever of them, its forward and its discount it has."""

from collections.abc import Collection, Mapping

import numpy as np

from tdgf_app.arrays import Pairs
from tdgf_app.market.dividends import cash_yield
from tdgf_app.market.market import Market, Rates

SUBSTITUTES = {"rate": "discount", "dividend_yield": "forward"}


def row_rates(
    values: Mapping[str, np.ndarray],
    market: Market,
    dividends: Pairs = (),
    start: np.ndarray | float = 0.0,
) -> Rates:
    """`values` are columns of a table, NaN where blank.

    A forward or a discount comes first, then a stated rate, and then the market's from `start` on.
    Cash `dividends` add to the yield.
    """
    maturity = np.asarray(values["maturity"])
    assumed = market.unchecked_rates(np.nan_to_num(maturity, posinf=0), start)._asdict()

    def settled(key: str, implied: np.ndarray) -> np.ndarray:
        stated = np.asarray(values[key])
        stated = np.where(np.isnan(stated), assumed[key], stated)
        return np.where(np.isfinite(implied), implied, stated)

    with np.errstate(all="ignore"):
        rate = settled("rate", np.asarray(-np.log(values["discount"]) / maturity))
        carry = np.asarray(np.log(values["forward"] / values["spot"]) / maturity)
        cash = cash_yield(dividends, maturity, np.asarray(values["spot"]), rate)
        return Rates(rate, settled("dividend_yield", rate - carry - cash) + cash)


def given_keys(columns: Collection[str]) -> set[str]:
    """Which of the rate and the dividend yield a table settles, in one way or another."""
    return {key for key, other in SUBSTITUTES.items() if key in columns or other in columns}


def shown_rate(market: Market, key: str) -> float | str:
    """For a note on what a table leaves to the market."""
    return "the fit's, by maturity" if key in market.curves else getattr(market, key)
