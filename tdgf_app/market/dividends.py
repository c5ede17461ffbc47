"""Cash dividends, as steps in the forward.

On its ex-date the forward drops by the amount announced. From there on the dividend counts as the
share of the spot that this is today, so that every model stays as it is.
"""

import numpy as np

from tdgf_app.arrays import Array, Pairs
from tdgf_app.market.market import Market, Rates
from tdgf_app.market.rate_curve import RateCurve

STEP_WIDTH = 1e-7  # In years, or three seconds. An option that expires on the ex-date has the drop.


def is_paid(ex_date: float, maturity: np.ndarray) -> np.ndarray:
    return ex_date < maturity + STEP_WIDTH / 2


def worth_of(dividends: Pairs, maturity: np.ndarray, rate: Array | float) -> np.ndarray:
    """Today, of those that are paid up to each maturity."""
    return np.asarray(
        sum(x * np.exp(-rate * time) * is_paid(time, maturity) for time, x in dividends)
    )


def cash_yield(
    dividends: Pairs, maturity: np.ndarray, spot: np.ndarray | float, rate: Array
) -> np.ndarray:
    """The yield that they come to up to each maturity. It is NaN if they exceed the spot."""
    if not dividends:
        return np.zeros(len(maturity))
    share = worth_of(dividends, maturity, rate) / spot
    return np.asarray(-np.log(1 - share) / maturity.clip(min=STEP_WIDTH))


def without_cash(
    rates: Rates, dividends: Pairs, maturity: np.ndarray, spot: np.ndarray | float
) -> Rates:
    rate, dividend_yield = rates
    return Rates(rate, dividend_yield - cash_yield(dividends, maturity, spot, rate))


def market_through(maturity: np.ndarray, rates: Rates, dividends: Pairs, spot: float) -> Market:
    """With these zero rates at increasing maturities. Of the yields, the `dividends` are steps."""
    rate, dividend_yield = (_curve(maturity, x) for x in rates)
    if dates := [time for time, _ in dividends if is_paid(time, maturity[-1])]:
        rest = _curve(maturity, without_cash(rates, dividends, maturity, spot).dividend_yield)
        times = np.union1d(maturity, np.add.outer(dates, [-STEP_WIDTH, 0]))
        steps = cash_yield(dividends, times, spot, rate.zero_rates(times))
        dividend_yield = _curve(times, rest.zero_rates(times) + steps)
    return Market(rate=rate, dividend_yield=dividend_yield)


def _curve(maturity: np.ndarray, rates: Array) -> RateCurve:
    return RateCurve(tuple(zip(maturity.tolist(), rates.tolist(), strict=True)))
