"""QuantLib's side of a comparison."""

import QuantLib as ql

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
