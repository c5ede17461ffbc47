"""Contracts with dates that tests and benchmarks share, and prices that others have published."""

import numpy as np

import tdgf_app
from tdgf_app import Autocallable, Bermudan, BlackScholes, DiscreteBarrier
from tests.support import heston


def evenly(years, count):
    return np.arange(1, count + 1) * years / count


class Plain(tdgf_app.Contract):
    """A call, a put or a digital call, written as a user would. It tells nothing of its strike."""

    def __init__(self, kind, strike, maturity):
        self.kind, self.strike, self.times = kind, strike, [maturity]

    def cash_flows(self, spots):
        if self.kind == "digital_call":
            return spots > self.strike
        return np.maximum((spots - self.strike) * (1 if self.kind == "call" else -1), 0)


HESTON = heston(0.04, 2.5, 0.04, 0.66, -0.8, rate=0.03)
BLACK_SCHOLES = BlackScholes(rate=0.1, volatility=0.2)
ROUGH_HESTON = tdgf_app.RoughHeston(
    v0=0.02, mean_reversion=0.3, long_run_variance=0.02 / 0.3, vol_of_vol=0.3, rho=-0.7, rate=0.06
)
PHOENIX = Autocallable(
    initial=100, times=evenly(1, 4), coupon=0.02, coupon_level=0.8, knock_in_level=0.7
)
# For a spot of 100. The first is a standard case in the literature on discrete barriers, and the
# second is from Fang and Oosterlee (2009).
PUBLISHED = {
    "down-and-out call": (
        DiscreteBarrier(strike=100, lower=95, times=evenly(0.5, 25)),
        BLACK_SCHOLES,
        6.63156,
    ),
    "Bermudan put": (
        Bermudan(strike=110, times=evenly(1, 10), kind="put"),
        BLACK_SCHOLES,
        10.47952,
    ),
}
# From the number of dates to Bayer and Breneis's lower bounds (arXiv 2310.04146), for strike 105.
ROUGH_BERMUDAN_PUTS = {4: 6.074, 16: 6.258}
