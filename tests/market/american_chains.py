"""American chains from QuantLib's finite differences. Their prices are no market's."""

import functools
from typing import NamedTuple

import numpy as np
import pandas as pd
import QuantLib as ql

import tdgf_app
from tests.peers import TODAY, black_scholes_process, quantlib_option

QUOTED = ["spot", "maturity", "strike", "kind", "bid", "ask"]
SPOT = 200.0


class Stock(NamedTuple):
    rate: float
    dividend_yield: float = 0
    dividends: tuple = ()  # Of (days, amount).
    volatility: float = 0.22
    skew: float = 0.2
    days: tuple = (25, 60, 151, 333, 690)
    strikes: int = 11

    @property
    def dated_dividends(self):
        return [[days / 365, amount] for days, amount in self.dividends]


def quarterly(amount, first):
    return tuple((first + 91 * k, amount) for k in range(9))


def option(stock, volatility, strike, days, kind, american=True):
    rates = {"rate": stock.rate, "dividend_yield": stock.dividend_yield}
    process = black_scholes_process(tdgf_app.BlackScholes(volatility=volatility, **rates), SPOT)
    paid = [(TODAY + x, amount) for x, amount in stock.dividends if x <= days]
    dividends = ql.DividendVector([date for date, _ in paid], [amount for _, amount in paid])
    engine = ql.FdBlackScholesVanillaEngine(process, dividends, 150, 200, 2)
    return quantlib_option(engine, strike, days, kind, american)


@functools.cache
def _chain(stock, american):
    rows = []
    for days in stock.days:
        maturity = days / 365
        discount, deviation = np.exp(-stock.rate * maturity), stock.volatility * maturity**0.5
        cash = sum(x * np.exp(-stock.rate * t / 365) for t, x in stock.dividends if t <= days)
        forward = (SPOT * np.exp(-stock.dividend_yield * maturity) - cash) / discount
        for score in np.linspace(-1.6, 1.6, stock.strikes):
            strike = round(forward * np.exp(score * deviation), 1)
            own = stock.volatility * (1 - stock.skew * np.tanh(score / 2))
            kind, side = ("call", ql.Option.Call) if score > 0 else ("put", ql.Option.Put)
            european = option(stock, own, strike, days, kind, american=False).NPV()
            found = ql.blackFormulaImpliedStdDev(side, strike, forward, european, discount)
            truth = (forward, discount, found / maturity**0.5, score)
            for kind in ("call", "put"):
                price = option(stock, own, strike, days, kind, american).NPV()
                rows.append((SPOT, maturity, strike, kind, price, *truth))
    names = [*QUOTED[:4], "price", "forward", "discount", "volatility", "score"]
    table = pd.DataFrame(rows, columns=names)
    return table.assign(bid=(table["price"] - 0.03).round(2), ask=(table["price"] + 0.03).round(2))


def chain(stock, american=True):
    """With the truth beside the `QUOTED` columns. Its `volatility` is the European one."""
    return _chain(stock, american).copy()


def reading_errors(quotes, truth):
    """The largest in the rate, in the forward as a share, and in the volatility.

    That counts the quotes that are used, from the 10-delta put to the 10-delta call.
    """
    rates = np.log(truth["discount"] / quotes["discount"]) / truth["maturity"]
    counts = quotes["used"] & (truth["score"].abs() < 1.3)
    volatilities = (quotes["implied_volatility"] - truth["volatility"])[counts]
    forwards = quotes["forward"] / truth["forward"] - 1
    return rates.abs().max(), forwards.abs().max(), volatilities.abs().max()
