"""Made-up chains for surfaces, and measures that tests and benchmarks share."""

import numpy as np
import pandas as pd

import tdgf_app
from tdgf_app.market.time_value import deviation_from, intrinsic_of, time_value_of
from tests.markets import SPOT, discounts, forwards


def ssvi(total, rho=-0.7, curvature=1.0):
    """Gatheral and Jacquier's surface without arbitrage, from the `total` variance at the money."""

    def volatility(maturity, x):
        theta = total(maturity)
        z = curvature * x / np.sqrt(theta * (1 + theta))
        return np.sqrt(theta / 2 * (1 + rho * z + np.sqrt((z + rho) ** 2 + 1 - rho**2)) / maturity)

    return volatility


INDEX = ssvi(lambda t: 0.03 * t + 0.01 * t**2 / (1 + t))


def quotes_of(volatility, times=(0.02, 0.1, 0.25, 0.5, 1, 2), strikes=25, spread=0.005, noise=0.5):
    """Out of the money. Half the `spread` is a share of the volatility, and `noise` one of that."""
    maturity = np.repeat(times, strikes).astype(float)
    scores = np.tile(np.linspace(-3.5, 2, strikes) if strikes > 1 else 0.1, len(times))
    x = scores * volatility(maturity, 0 * maturity) * maturity**0.5
    moves = np.random.default_rng(0).uniform(-noise, noise, len(x)) + np.array([[-1], [1]])
    deviations = volatility(maturity, x) * maturity**0.5 * (1 + spread * moves)
    strike = forwards(maturity) * np.exp(x)
    bid, ask = time_value_of(-x, deviations) * strike * discounts(maturity)
    market = {"spot": SPOT, "forward": forwards(maturity), "discount": discounts(maturity)}
    options = {"maturity": maturity, "strike": strike, "kind": np.where(x < 0, "put", "call")}
    return pd.DataFrame(market | options | {"bid": bid, "ask": ask})


def share_inside(pricer, quotes):
    """On the quotes' own forwards and discounts."""
    numbers = (quotes[key].to_numpy() for key in ("forward", "strike", "maturity"))
    prices = pricer.price(*numbers, quotes["kind"].to_numpy(str), rate=0, dividend_yield=0)
    return (prices * quotes["discount"]).between(quotes["bid"], quotes["ask"]).mean()


def path_errors(model, quotes, paths):
    """The volatilities of a fit's quotes on paths from `simulate`, less the market's."""
    times, errors = np.unique(quotes["maturity"]), []
    for time, spots in zip(times, tdgf_app.simulate(model, times, paths).spot, strict=True):
        rows, spots = quotes[quotes["maturity"] == time], spots / spots.mean()
        y = np.log(rows["forward"] / rows["strike"]).to_numpy()
        puts = np.array([np.maximum(1 - spots * ratio, 0).mean() for ratio in np.exp(y)])
        found = deviation_from(y, puts - intrinsic_of(y, False)) / time**0.5
        errors.append(found - rows["market"])
    return np.concatenate(errors)
