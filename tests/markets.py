"""Quotes that a reference pricer makes from a model with a curve. They are no market's."""

import functools

import numpy as np
import pandas as pd

import tdgf_app
from tdgf_app.calibration.result import volatilities_and_doubts
from tdgf_app.calibration.volatilities import volatilities_of
from tdgf_app.contracts import European
from tdgf_app.engines.reference import reference_engine
from tdgf_app.pricing.pricer import engine_of
from tdgf_app.pricing.request import options_of
from tdgf_app.pricing.valuation import bounded_calls

SPOT = 100.0
TIMES = (14 / 365, 0.1, 0.25, 0.5, 1.0, 2.0)
CURVE = tuple(zip(TIMES, (0.022, 0.034, 0.03, 0.042, 0.05, 0.056), strict=True))
TRUTHS = {
    "rough_heston": tdgf_app.RoughHeston(
        hurst=0.18, vol_of_vol=0.45, rho=-0.66, mean_reversion=0.6, forward_variance=CURVE
    ),
    "rough_bergomi": tdgf_app.RoughBergomi(
        hurst=0.2, vol_of_vol=1.6, rho=-0.72, forward_variance=CURVE
    ),
    "heston": tdgf_app.Heston(  # QuantLib's fit to the DAX surface of its tests.
        v0=0.196, mean_reversion=15.7, long_run_variance=0.074, vol_of_vol=3.36, rho=-0.51
    ),
}


def request_at(model, maturities, scores):
    """Calls on a forward of 1, with log-strikes of `scores` (maturities, strikes) times √years."""
    maturity = np.array(maturities)[:, None]
    strike, rates = np.exp(scores * maturity**0.5), {"rate": 0, "dividend_yield": 0}
    return options_of(model, "call", None, spot=1, strike=strike, maturity=maturity, **rates)


def exact_volatilities(model, request, paths=None):
    """By Fourier, or by Monte Carlo. The second result is their uncertainty."""
    return volatilities_and_doubts(reference_engine(model, European(), 1e-9, paths=paths), request)


def network_volatilities(pricer, request):
    return volatilities_of(bounded_calls(engine_of(pricer), request).calls, request).numpy()


def rms_bp(errors):
    return 1e4 * float(np.sqrt(np.mean(np.square(errors))))


def discounts(maturity):
    return np.exp(-(0.02 + 0.01 * maturity) * maturity)


def forwards(maturity):
    return SPOT * np.exp((0.03 - 0.02 * np.sqrt(maturity)) * maturity)


@functools.cache
def _surface(model, times, strikes):
    request = request_at(model, times, np.linspace(-0.42, 0.2, strikes))
    maturity = request.maturity.numpy()
    return pd.DataFrame(
        {
            "spot": SPOT,
            "maturity": maturity,
            "strike": forwards(maturity) * request.strike.numpy(),
            "forward": forwards(maturity),
            "discount": discounts(maturity),
            "implied_volatility": exact_volatilities(model, request, 100_000)[0],
        }
    )


def surface(name, times=TIMES, strikes=11):
    return _surface(TRUTHS[name], times, strikes).copy()
