"""How much each quote of a market counts."""

import numpy as np
import pandas as pd

# In volatility. No model with four parameters follows a market more closely, however tight it is.
MODEL_ERROR = 30e-4
LIQUID_SCORE = 1.9  # Deviations from the money, where delta is near 3%.
LIQUID_MATURITY = 7 / 365


def scores_of(quotes: pd.DataFrame) -> pd.Series:
    """log(strike / forward), in the quote's own standard deviations."""
    deviation = quotes["implied_volatility"] * np.sqrt(quotes["maturity"])
    return np.log(quotes["strike"] / quotes["forward"]) / deviation


def market_weights(quotes: pd.DataFrame) -> np.ndarray:
    """One over the squared error that is to be expected, with `MODEL_ERROR` as the unit.

    That is half the spread and the model's own error, which grows in the wings and the last week.
    """
    scores, root = scores_of(quotes), np.sqrt(quotes["maturity"])
    upper = quotes["implied_volatility"] * root / 2 - scores
    vega = (
        quotes["discount"] * quotes["forward"] * root * np.exp(-(upper**2) / 2) / (2 * np.pi) ** 0.5
    )
    spreads = (quotes["ask"] - quotes["bid"]) / (2 * vega)
    # A quote without one is no better than the others.
    spreads = spreads.fillna(spreads.median() if spreads.notna().any() else 0)
    growth = (1 + (scores / LIQUID_SCORE) ** 8) * (LIQUID_MATURITY / quotes["maturity"]).clip(1)
    own = quotes["weight"] / quotes["weight"].mean()
    return np.asarray(own / (growth**2 + (spreads / MODEL_ERROR) ** 2))


def is_core(quotes: pd.DataFrame) -> pd.Series:
    """The quotes by which fits to an equity index are compared."""
    maturity = quotes["maturity"]
    moneyness = np.log(quotes["strike"] / quotes["forward"]) / np.sqrt(maturity)
    return maturity.between(LIQUID_MATURITY * (1 - 1e-9), 2) & moneyness.between(-0.5, 0.25)
