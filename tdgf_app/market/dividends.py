"""Cash dividends, as steps in the forward.

On its ex-date the forward drops by the amount announced. From there on the dividend counts as the
share of the spot that this is today, so that every model stays as it is.
"""

import numpy as np

from tdgf_app.arrays import Array, Pairs
from tdgf_app.market.rate_curve import STEP_WIDTH
from tdgf_app.ranges import MATURITY, Range, need


def checked_dividends(given: object) -> Pairs:
    """A user's list of [ex-date in years, amount], as plain numbers in the order of time."""
    rows = np.array(given, object)
    need(
        rows.shape == (0,) or rows.shape[1:] == (2,), "dividends must be a list of [years, amount]"
    )
    times = [MATURITY.check("an ex-date of dividends", time) for time, _ in rows]
    return tuple(sorted(zip(times, (Range(0).check("dividends", x) for _, x in rows), strict=True)))


def is_paid(ex_date: np.ndarray | float, maturity: np.ndarray) -> np.ndarray:
    """An option that expires on the ex-date has the drop."""
    return ex_date < maturity + STEP_WIDTH / 2


def worth_of(dividends: Pairs, maturity: np.ndarray, rate: Array | float) -> np.ndarray:
    """Today, of those that are paid up to each maturity."""
    return np.asarray(
        sum(x * np.exp(-rate * time) * is_paid(time, maturity) for time, x in dividends)
    )


def cash_yield(
    dividends: Pairs, maturity: np.ndarray, spot: np.ndarray | float, rate: Array | float
) -> np.ndarray:
    """The yield that they come to up to each maturity. It is NaN if they exceed the spot."""
    if not dividends:
        return np.zeros(len(maturity))
    share = worth_of(dividends, maturity, rate) / spot
    return np.asarray(-np.log(1 - share) / maturity.clip(min=STEP_WIDTH))
