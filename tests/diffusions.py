"""Models with known prices, written as users would write them, and errors in their volatilities."""

import functools
from dataclasses import dataclass

import numpy as np
import QuantLib as ql
from scipy.stats import ncx2

import tdgf_app
from tdgf_app.market.time_value import deviation_from, intrinsic_of

MATURITIES = np.array([7, 30, 91, 182, 365]) / 365
SCORES = np.linspace(-1.645, 1.645, 9)  # From the 5-delta put to the 5-delta call.


@dataclass(frozen=True, kw_only=True)
class MyHeston(tdgf_app.Diffusion):
    v0: float = 0.04
    speed: float = 2.5
    mean: float = 0.04
    vol_of_vol: float = 0.66
    rho: float = -0.8

    lowest = (0.0,)

    def start(self):
        return [self.v0]

    def coefficients(self, time, state):
        (variance,) = state
        volatility = variance.sqrt()
        return tdgf_app.Coefficients(
            drift=[self.speed * (self.mean - variance)],
            noise=[[self.vol_of_vol * volatility, 0]],
            spot=[self.rho * volatility, (1 - self.rho**2) ** 0.5 * volatility],
        )

    def reference(self):
        own = {"v0": self.v0, "vol_of_vol": self.vol_of_vol, "rho": self.rho}
        twin = tdgf_app.Heston(**own, mean_reversion=self.speed, long_run_variance=self.mean)
        return tdgf_app.ReferencePricer(twin)

    def calls(self, strike, maturity, state=None):
        variance = None if state is None else state[..., 0]
        return self.reference().price(1, strike, maturity, state=variance)


@dataclass(frozen=True, kw_only=True)
class Cev(tdgf_app.Diffusion):
    volatility: float = 0.25
    beta: float = 0.5

    def start(self):
        return [0.0]

    def coefficients(self, time, state):
        local = self.volatility * ((self.beta - 1) * state[0]).exp()
        return tdgf_app.Coefficients(drift=[-(local**2) / 2], noise=[[local]], spot=[local])

    def calls(self, strike, maturity, state=None):
        """By Schroder's formula (1989), for a forward of 1."""
        power = 1 - self.beta
        local = self.volatility * np.exp(0 if state is None else -power * state[..., 0])
        own = 1 / (power**2 * local**2 * maturity)
        other = own * strike ** (2 * power)
        return ncx2.sf(other, 1 / power + 2, own) - strike * ncx2.cdf(own, 1 / power, other)


def sabr_calls(model, strike, maturity, steps=50):
    """By QuantLib's finite differences on two grids, extrapolated. Maturities are whole days."""
    today = ql.Settings.instance().evaluationDate
    curve = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.0, ql.Actual365Fixed()))
    numbers = (model.volatility, model.beta, model.vol_of_vol, model.rho)

    def call(strike, maturity, *, steps):
        expiry = ql.EuropeanExercise(today + round(365 * maturity))
        option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Call, strike), expiry)
        grid = (steps, 8 * steps, steps)  # In the time, the forward and the volatility.
        option.setPricingEngine(ql.FdSabrVanillaEngine(1.0, *numbers, curve, *grid, 0, 1.0, 1e-6))
        return option.NPV()

    fine, coarse = (
        np.vectorize(functools.partial(call, steps=x))(strike, maturity)
        for x in (steps, steps // 2)
    )
    return (4 * fine - coarse) / 3


def basket_call(model, prices, strike, days, engine=None):
    """By QuantLib, for Black–Scholes assets. Choi's engine is all but exact for a few."""
    today, count = ql.Settings.instance().evaluationDate, ql.Actual365Fixed()
    flat = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.0, count))
    processes = [
        ql.BlackScholesProcess(
            ql.QuoteHandle(ql.SimpleQuote(float(price))),
            flat,
            ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), x, count)),
        )
        for price, x in zip(prices, model.volatilities, strict=True)
    ]
    matrix = np.where(np.eye(model.assets), 1, model.correlation).tolist()
    weights = np.array(model.weights or [1] * model.assets, float)
    payoff = ql.PlainVanillaPayoff(ql.Option.Call, float(strike))
    option = ql.BasketOption(
        ql.AverageBasketPayoff(payoff, (weights / weights.sum()).tolist()),
        ql.EuropeanExercise(today + int(days)),
    )
    option.setPricingEngine((engine or ql.ChoiBasketEngine)(processes, ql.Matrix(matrix)))
    return option.NPV()


def volatilities(calls, strike, maturity):
    y = -np.log(strike)
    return deviation_from(y, calls / strike - intrinsic_of(y, True)) / np.sqrt(maturity)


def delta_strikes(pricer, maturity, state=None):
    """For a forward of 1, by the pricer's own smile. The last dimension has the `SCORES`."""
    strike = np.ones(len(SCORES))
    for _ in range(6):
        calls = pricer.price(1, strike, maturity, state=state)
        deviation = volatilities(calls, strike, maturity) * np.sqrt(maturity)
        strike = np.exp(deviation * (SCORES + deviation / 2))
    return strike


def errors_bp(pricer, exact_calls, maturities=MATURITIES, state=None):
    """(maturities, strikes), or with states of the shape (maturities, 1, state size)."""
    maturity = np.asarray(maturities)[:, None]
    strike = delta_strikes(pricer, maturity, state)
    calls = pricer.price(1, strike, maturity, state=state), exact_calls(strike, maturity, state)
    own, exact = (volatilities(x, strike, maturity) for x in calls)
    return 1e4 * (own - exact)


def visited_states(model, maturities, paths, horizon=1.0):
    """Simulated states of a model without a time, each with one of the maturities."""
    ages = np.maximum(horizon - np.asarray(maturities), horizon / 5)
    order = ages.argsort()
    states = tdgf_app.simulate(model, ages[order], paths).state[order.argsort()]
    return np.repeat(maturities, paths), states.reshape(-1, 1, model.state_size)


def rms(errors):
    return float(np.sqrt(np.mean(np.square(errors))))
