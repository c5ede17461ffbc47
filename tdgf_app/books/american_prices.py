"""American prices and Greeks from those of a European pricer, as a chain's quotes were read.

Early exercise adds what it would under Black–Scholes, at each option's own implied volatility.
"""

import numpy as np

from tdgf_app.market.early_exercise import american_options
from tdgf_app.market.market import Market, Rates
from tdgf_app.market.time_value import deviation_from, intrinsic_of
from tdgf_app.pricing.differences import spot_derivatives
from tdgf_app.pricing.request import Request

SPOT_BUMP, VOLATILITY_BUMP = 0.2, 0.1  # Of the deviation. A tree is too rough for small ones.
LEAST_TIME_VALUE = 1e-10


def with_early_exercise(european: np.ndarray, request: Request, market: Market) -> np.ndarray:
    """`european` has the rows price, delta, gamma, theta and vega, and so has the result."""
    keys = ("spot", "strike", "maturity", "is_call", "rate", "dividend_yield")
    spot, strike, maturity, is_call, *zero_rates = (getattr(request, key).numpy() for key in keys)
    rates, sign = Rates(*zero_rates), np.where(is_call, 1, -1)
    options = american_options(market, spot, strike, maturity, is_call, rates)
    unit = strike * np.exp(-rates.rate * maturity)
    time_value = european[0] / unit - intrinsic_of(options.y, is_call)
    deviation = deviation_from(options.y, time_value.clip(min=LEAST_TIME_VALUE))

    def both(move: np.ndarray | float = 0, factor: float = 1) -> np.ndarray:
        """The American and the European price under Black–Scholes."""
        moved = options._replace(y=options.y + move)
        return unit * np.array(
            [f(deviation * factor) for f in (moved.values, moved.european_values)]
        )

    bump = SPOT_BUMP * deviation
    price, higher, lower = both(), both(bump), both(-bump)
    slope, bend = spot_derivatives(1.0, bump, price, higher, lower)  # In shares of the spot.
    rate, dividend_yield = rates.without_cash(market.dividends, maturity, spot)
    theta = rate * price - (rate - dividend_yield) * slope - deviation**2 / maturity * bend / 2
    american, plain = np.stack([price, slope / spot, bend / spot**2, theta, 0 * price], axis=1)

    # The model differs from Black–Scholes as its implied volatility moves. An American option
    # feels that in the ratio of the two vegas.
    vegas = both(factor=1 + VOLATILITY_BUMP) - both(factor=1 - VOLATILITY_BUMP)
    ratio = (vegas[0] / vegas[1].clip(min=1e-300)).clip(0, 2)
    found = american + ratio * (european - plain)
    found[0] = european[0] + american[0] - plain[0]
    payoff = sign * (spot - strike)
    exercised = np.array([payoff, sign, *np.zeros((3, len(spot)))])
    is_exercised = american[0] <= payoff + 1e-9 * strike
    return np.where(is_exercised, exercised, found)
