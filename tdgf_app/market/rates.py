"""Rates and dividend yields that differ by maturity, as a fit takes them from its chain."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from tdgf_app.models.curves import Pairs
from tdgf_app.ranges import MATURITY, RATE, RATES, Range, need

# Over a few hours, a small gap between spot and forward is an enormous yield.
ANY_NUMBER = Range(-1e6, 1e6)

TermRates = Mapping[str, Pairs]  # From some of the `RATES` to [maturity, rate up to it].


def checked_term_rates(given: Mapping[str, Any]) -> TermRates:
    found = {}
    for key, rows in given.items():
        need(key in RATES, f"term_rates takes {' and '.join(RATES)}, not {key}")
        if rows is not None:
            is_table = np.array(rows, object).shape[1:] == (2,)
            need(is_table, f"term_rates.{key} must be a list of [maturity, {key}]")
            times = [MATURITY.check(f"a maturity of term_rates.{key}", row[0]) for row in rows]
            need((np.diff(times) > 0).all(), f"the maturities of term_rates.{key} must increase")
            rates = [ANY_NUMBER.check(f"term_rates.{key}", row[1]) for row in rows]
            found[key] = tuple(zip(times, rates, strict=True))
    return found


def rates_at(term_rates: TermRates, maturity: np.ndarray) -> dict[str, np.ndarray]:
    """Rate times maturity is linear between the given ones, so forward rates are flat there.

    After the last, they go on at their mean from the first, which leaves out a stale spot.
    """
    found = {}
    for key, pairs in term_rates.items():
        times, rates = np.array(pairs).T
        totals, later = times * rates, np.maximum(maturity, times[0])
        slope = (totals[-1] - totals[0]) / np.ptp(times) if np.ptp(times) > 0.1 else rates[-1]
        beyond = slope * (later - times[-1]).clip(min=0)
        found[key] = (np.interp(later, times, totals) + beyond) / later
    return found


def _times(term_rates: TermRates, horizon: float) -> np.ndarray:
    """The given maturities, with the horizon in the place of those beyond it."""
    return np.unique([min(time, horizon) for pairs in term_rates.values() for time, _ in pairs])


def flat_rates(term_rates: TermRates, horizon: float = np.inf) -> dict[str, float]:
    """Those whose forwards and discounts lie nearest, up to `horizon`."""
    times, limits = _times(term_rates, horizon), (RATE.low * 0.99, RATE.high * 0.99)
    found = rates_at(term_rates, times).items()
    return {key: float(np.average(x, weights=times**2).clip(*limits)) for key, x in found}


def flat_misses(term_rates: TermRates, flat: Mapping[str, float], horizon: float) -> list[float]:
    """The largest shares by which `flat` rates miss a forward, and a discount."""
    found = rates_at(term_rates, times := _times(term_rates, horizon))
    rate, dividends = ((found.get(key, flat[key]) - flat[key]) * times for key in RATES)
    return [float(np.abs(x).max()) for x in (rate - dividends, rate)]
