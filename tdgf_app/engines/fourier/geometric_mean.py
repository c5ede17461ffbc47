"""What is paid where the geometric mean of some spots is low, under Black–Scholes and Heston.

The spots are taken over their forwards. Gil-Pelaez's formula inverts their joint moments.
"""

from typing import NamedTuple

import numpy as np

from tdgf_app.models import BlackScholes, Heston, Model

REACH = (
    60  # In deviations of the mean's logarithm. The rule misses what lies further from a strike.
)
FREQUENCIES_AT_ONCE, MOST_FREQUENCIES, NEGLIGIBLE = 2**7, 2**12, 1e-7
MOST_DATES, SMALLEST_VOL_OF_VOL = 60, 1e-3


class PartialMeans(NamedTuple):
    """Over the paths whose geometric mean lies under each strike, which is the last dimension."""

    chance: np.ndarray
    geometric_mean: np.ndarray
    spots: np.ndarray  # A row for each date.


def partial_means(
    model: Model, dates: np.ndarray, strikes: np.ndarray, deviation: float
) -> PartialMeans | None:
    """None for another model, or if it would take too long."""
    is_heston = type(model) is Heston and model.vol_of_vol >= SMALLEST_VOL_OF_VOL
    if not (type(model) is BlackScholes or is_heston) or len(dates) > MOST_DATES:
        return None
    # A period's return counts in the mean by the share of the dates that are still to come.
    shares = np.linspace(1, 0, len(dates), endpoint=False)[:, None]
    tilts = np.hstack([0 * shares, shares, np.triu(np.ones((len(dates),) * 2))])[..., None]
    total = np.exp(_log_moments(model, dates, tilts + 0j)).real / 2
    for first in range(0, MOST_FREQUENCIES, FREQUENCIES_AT_ONCE):
        orders = first + 0.5 + np.arange(FREQUENCIES_AT_ONCE)
        frequency = orders * 2 * np.pi / (REACH * deviation)
        moments = np.exp(_log_moments(model, dates, tilts + 1j * frequency * shares[..., None]))
        waves = np.exp(-1j * np.outer(frequency, np.log(strikes))) / (np.pi * orders[:, None])
        total = total - np.einsum("mf,fk->mk", moments, waves).imag
        if np.abs(moments[:, -1]).max() < NEGLIGIBLE * orders[-1]:
            return PartialMeans(total[0], total[1], total[2:])
    return None


def _log_moments(model: Model, dates: np.ndarray, powers: np.ndarray) -> np.ndarray:
    """Of the product of each period's growth to its power. The periods are the first dimension."""
    spans = np.diff(dates, prepend=0.0)
    if isinstance(model, BlackScholes):
        return np.asarray(model.volatility**2 / 2 * np.einsum("p,p...", spans, powers**2 - powers))
    assert isinstance(model, Heston)
    constant, slope, squared = 0 * powers[0], 0 * powers[0], model.vol_of_vol**2
    for span, power in zip(spans[::-1], powers[::-1], strict=True):
        # The Riccati equation of the slope in V, in the form that keeps the logarithm's branch.
        pull = model.mean_reversion - model.rho * model.vol_of_vol * power
        speed = np.sqrt(pull**2 - squared * (power**2 - power)) + 1e-9
        limit, gone = (pull - speed) / squared, -np.expm1(-speed * span)
        factor = 1 - squared * (slope - limit) * gone / (2 * speed)
        constant += limit * span - 2 * np.log(factor) / squared
        slope = limit + (slope - limit) * (1 - gone) / factor
    return np.asarray(model.mean_reversion * model.long_run_variance * constant + model.v0 * slope)
