"""QuantLib's side of a comparison."""

import numpy as np
import pandas as pd
import QuantLib as ql

import tdgf_app
from tests.support import heston

TODAY = ql.Date(4, 1, 2027)
ql.Settings.instance().evaluationDate = TODAY


def market(model, spot):
    curves = (
        ql.YieldTermStructureHandle(ql.FlatForward(TODAY, float(rate), ql.Actual365Fixed()))
        for rate in (model.rate, model.dividend_yield)
    )
    return (*curves, ql.QuoteHandle(ql.SimpleQuote(spot)))


def black_scholes_process(model, spot):
    rate, dividends, quote = market(model, spot)
    flat = ql.BlackConstantVol(TODAY, ql.NullCalendar(), model.volatility, ql.Actual365Fixed())
    return ql.BlackScholesMertonProcess(
        quote, dividends, rate, ql.BlackVolTermStructureHandle(flat)
    )


def heston_process(model, spot):
    dynamics = (model.mean_reversion, model.long_run_variance, model.vol_of_vol, model.rho)
    return ql.HestonProcess(*market(model, spot), model.v0, *dynamics)


def quantlib_option(engine, strike, days, kind="call", american=False):
    payoff = ql.PlainVanillaPayoff(ql.Option.Call if kind == "call" else ql.Option.Put, strike)
    expiry = TODAY + days
    exercise = ql.AmericanExercise(TODAY, expiry) if american else ql.EuropeanExercise(expiry)
    option = ql.VanillaOption(payoff, exercise)
    option.setPricingEngine(engine)
    return option


def quantlib_price(*arguments, **options):
    return quantlib_option(*arguments, **options).NPV()


def rough_heston_engine(model, spot, lifted=False):
    """With its default settings. Its lift has 20 factors, on a partition of its own."""
    engine = ql.AnalyticRoughHestonEngine
    method = engine.Lifted if lifted else engine.AdamsPredictorCorrector
    return engine(ql.RoughHestonModel(heston_process(model, spot), model.hurst), 128, 256, method)


def rough_heston_surface(model, spot=100):
    """Calls at 5 maturities by 11 strikes, for zero rates."""
    engine, rows = rough_heston_engine(model, spot), []
    for days in (37, 91, 182, 273, 365):
        maturity = days / 365
        for strike in spot * np.exp(np.linspace(-0.3, 0.2, 11) * maturity**0.5):
            price = quantlib_price(engine, strike, days)
            deviation = ql.blackFormulaImpliedStdDev(
                ql.Option.Call, strike, spot, price, 1.0, 0.0, 0.2, 1e-12, 200
            )
            rows.append((spot, strike, maturity, price, deviation / maturity**0.5))
    return pd.DataFrame(rows, columns=["spot", "strike", "maturity", "price", "implied_volatility"])


def heston_helpers(quotes, engine):
    """From `maturity`, `strike`, `forward` and `implied_volatility`, for a forward of 1."""
    rate, dividends, _ = market(tdgf_app.Heston(), 1.0)
    helpers = [
        ql.HestonModelHelper(
            *(ql.Period(round(365 * row.maturity), ql.Days), ql.NullCalendar(), 1.0),
            *(row.strike / row.forward, ql.QuoteHandle(ql.SimpleQuote(row.implied_volatility))),
            *(rate, dividends, ql.BlackCalibrationHelper.ImpliedVolError),
        )
        for row in quotes.itertuples()
    ]
    for helper in helpers:
        helper.setPricingEngine(engine)
    return helpers


def heston_fit(quotes):
    """The engine of a least-squares fit to the volatilities, from our own family's start."""
    model = ql.HestonModel(heston_process(heston(0.03, 3, 0.05, 0.8, -0.7), 1.0))
    engine = ql.AnalyticHestonEngine(model)
    end = ql.EndCriteria(400, 40, 1e-4, 1e-4, 1e-4)
    model.calibrate(heston_helpers(quotes, engine), ql.LevenbergMarquardt(1e-8, 1e-4, 1e-4), end)
    return engine


def american_prices(model, spots, days, size=100, kind="put"):
    """Strike 1, by finite differences. Their error is of first order in time, so extrapolate."""

    def prices(steps):
        found = []
        for spot in spots:
            if hasattr(model, "volatility"):
                process = black_scholes_process(model, float(spot))
                engine = ql.FdBlackScholesVanillaEngine(process, 4 * steps, 8 * size)
            else:
                process = ql.HestonModel(heston_process(model, float(spot)))
                engine = ql.FdHestonVanillaEngine(process, steps, 2 * size, size // 2)
            found.append(quantlib_price(engine, 1.0, days, kind, american=True))
        return np.array(found)

    return 2 * prices(size) - prices(size // 2)


def exact_american(model, spot, days, kind):
    """Strike 1, under Black–Scholes with one boundary."""
    method = ql.QdFpAmericanEngine
    engine = method(black_scholes_process(model, spot), method.highPrecisionScheme())
    return quantlib_price(engine, 1.0, days, kind, american=True)


def barrier_price(model, side, spot, strike, days, kind, barrier, knock="out", rebate=0, size=100):
    """By the formulas, or by finite differences on two grids. `side` is "down" or "up"."""
    if kind.endswith("touch"):
        # Past the barrier, a unit of strike is a unit of cash at expiry.
        strikes = barrier * np.array([0.8, 0.9] if side == "down" else [1.2, 1.1])
        terms = (days, "call" if side == "down" else "put", barrier, "out", 0, size)
        far, near = (barrier_price(model, side, spot, x, *terms) for x in strikes)
        untouched = (far - near) / (0.1 * barrier)
        return untouched if kind == "no_touch" else np.exp(-model.rate * days / 365) - untouched
    payoff = ql.PlainVanillaPayoff(ql.Option.Call if kind == "call" else ql.Option.Put, strike)
    form = getattr(ql.Barrier, side.title() + knock.title())
    option = ql.BarrierOption(form, barrier, rebate, payoff, ql.EuropeanExercise(TODAY + days))

    def price(engine):
        option.setPricingEngine(engine)
        return option.NPV()

    if hasattr(model, "volatility"):
        return price(ql.AnalyticBarrierEngine(black_scholes_process(model, spot)))
    process = ql.HestonModel(heston_process(model, spot))
    fine, coarse = (
        price(ql.FdHestonBarrierEngine(process, n, 2 * n, n, 4)) for n in (size, size // 2)
    )
    # They converge at first order where the payoff jumps at the barrier, and else at second.
    is_regular = payoff(barrier) == 0 and not rebate
    return fine + (fine - coarse) / (3 if is_regular else 1)


def random_american_case(seed):
    """A model and a number of days. Every third model is Black–Scholes."""
    generator = np.random.default_rng([8, seed])
    rates = {"rate": generator.uniform(0.005, 0.1), "dividend_yield": generator.uniform(0, 0.05)}
    days = int(generator.integers(60, 731))
    if seed % 3 == 0:
        return tdgf_app.BlackScholes(volatility=generator.uniform(0.1, 0.5), **rates), days
    values = generator.uniform([0.01, 0.5, 0.02, 0.2, -0.9], [0.15, 5, 0.15, 0.9, 0.2])
    return heston(*values, **rates), days


def asian_option(strike, days, kind="call", average="arithmetic"):
    """Without an engine, on the `days` from today."""
    payoff = ql.PlainVanillaPayoff(ql.Option.Call if kind == "call" else ql.Option.Put, strike)
    form = ql.Average.Geometric if average == "geometric" else ql.Average.Arithmetic
    dates = [TODAY + int(day) for day in days]
    exercise = ql.EuropeanExercise(dates[-1])
    return ql.DiscreteAveragingAsianOption(form, dates, payoff, exercise)
