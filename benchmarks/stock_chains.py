"""How well American chains are read, with no keys."""

import itertools

import numpy as np

import tdgf_app
from benchmarks.runs import Runs
from benchmarks.volatility_accuracy import Rows
from tests.market.american_chains import QUOTED, Stock, chain, quarterly, reading_errors

RATES, FIRST_DAYS = (0.02, 0.05), range(5, 91, 11)
GROUPS = {
    "Yields of 0 to 5%": [
        Stock(rate, dividend_yield, volatility=volatility)
        for rate, dividend_yield, volatility in itertools.product(
            (0.005, *RATES, 0.08), (0, 0.015, 0.05), (0.15, 0.4)
        )
    ],
    **{
        f"Quarterly dividends of {share:.2%} of the spot": [
            Stock(rate, dividends=quarterly(200 * share, first))
            for rate, first in itertools.product(RATES, FIRST_DAYS)
        ]
        for share in (0.0025, 0.0075)
    },
}


def stocks(_: Runs) -> Rows:
    for name, group in GROUPS.items():
        for is_given in (False, True) if group[0].dividends else (False,):
            errors = np.array([_errors(stock, is_given) for stock in group]) * (100, 100, 1e4)
            median, worst = np.median(errors, 0), errors.max(0)
            found = (f"{x:.2f} and {y:.2f}" for x, y in zip(median, worst, strict=True))
            yield (
                f"{name}, {len(group)} chains{', with dividends=' if is_given else ''}",
                "median and worst: rate {} points, forward {}%, volatility {} bp".format(*found),
            )


def _errors(stock: Stock, is_given: bool) -> tuple[float, float, float]:
    truth, dividends = chain(stock), stock.dated_dividends if is_given else None
    return reading_errors(tdgf_app.read_chain(truth[QUOTED], dividends=dividends).quotes, truth)
