"""Zero rates that differ by maturity, as a fit takes them from its chain."""

from __future__ import annotations

import math
from functools import cached_property
from numbers import Real

import numpy as np

from tdgf_app.arrays import Array, Pairs
from tdgf_app.ranges import MATURITY, RATE, Range, need

# Over a few hours, a small gap between spot and forward is an enormous yield.
ANY_RATE = Range(-1e6, 1e6)
STEP_WIDTH = 1e-7  # Three seconds, in years. A cash dividend is a yield over so short a time.
SHORTEST_SPAN = 0.1  # In years. Closer maturities say nothing of the rates beyond them.


class RateCurve(float):
    """Pairs of [maturity, zero rate]. Forward rates are flat between the maturities.

    It is also a number, the flat rate that stands in for it, so it can be a model's `rate`. The
    curve then goes wherever the model goes, and setting the model's rate replaces it.
    """

    points: Pairs

    def __new__(cls, points: Pairs, flat: float | None = None) -> RateCurve:
        curve = super().__new__(cls, RateCurve(points, 0).nearest_flat() if flat is None else flat)
        curve.points = points
        return curve

    def __getnewargs__(self) -> tuple[Pairs, float]:  # type: ignore[override]
        return self.points, float(self)

    def __eq__(self, other: object) -> bool:
        is_other_curve = isinstance(other, RateCurve) and other.points != self.points
        return not is_other_curve and float(self) == other

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        """Not its flat rate's, though they are equal: a cache must not take one for the other."""
        return hash((float(self), self.points))

    def __deepcopy__(self, _: object) -> float:
        """So `dataclasses.asdict` gives plain data. Models and markets are their own copies."""
        return float(self)

    def __add__(self, shift: float) -> float:
        """A number moves it in parallel, so that a bumped model still has the curve."""
        if type(shift) is RateCurve or not isinstance(shift, Real):
            return float(self) + shift
        points = tuple((time, float(rate + shift)) for time, rate in self.points)
        return RateCurve(points, float(self) + shift)

    __radd__ = __add__

    def __sub__(self, shift: float) -> float:
        return float(self) - shift if type(shift) is RateCurve else self + -shift

    @cached_property
    def maturities(self) -> np.ndarray:
        return np.array(self.points)[:, 0]

    @cached_property
    def _pieces(self) -> np.ndarray:
        """In three rows: when each piece begins, rate times maturity then, and its forward rate."""
        times, rates = np.array([(0, 0), *self.points]).T
        totals, span = times * rates, np.ptp(times[1:])
        # The mean from the first maturity on leaves out the effect of a stale spot.
        beyond = (totals[-1] - totals[1]) / span if span > SHORTEST_SPAN else rates[-1]
        return np.array([times, totals, np.append(np.diff(totals) / np.diff(times), beyond)])

    def zero_rates(self, maturity: Array, start: Array | float = 0.0) -> Array:
        """For `maturity` years from `start` on. Autograd can follow tensors through it."""
        begin, end = 0 * _values(maturity) + _values(start), _values(maturity) + _values(start)
        first = self.maturities.searchsorted(begin, "right")
        last = np.maximum(self.maturities.searchsorted(end), first)
        like = getattr(maturity, "new_tensor", np.asarray)
        pieces, is_within = like(self._pieces), like(1.0 * (last == first))

        def total(piece: np.ndarray, time: Array | float) -> Array:
            begins, before, forward_rate = pieces[:, piece]
            return before + forward_rate * (time - begins)

        across = (total(last, start + maturity) - total(first, start)) / (maturity + is_within)
        # Within one piece the rate is its forward rate, even for a maturity of zero.
        return is_within * pieces[2, last] + (1 - is_within) * across

    @staticmethod
    def through(maturities: np.ndarray, rates: Array) -> RateCurve:
        return RateCurve(tuple(zip(maturities.tolist(), rates.tolist(), strict=True)))

    def has_steps(self, horizon: float) -> bool:
        """Whether it has the drop of a cash dividend, up to `horizon`."""
        times = self.maturities[self.maturities < horizon + STEP_WIDTH / 2]
        return bool((np.diff(times) < 2 * STEP_WIDTH).any())

    def times_up_to(self, horizon: float) -> np.ndarray:
        """Its maturities, with the horizon in the place of those beyond it."""
        return np.unique(self.maturities.clip(max=horizon))

    def nearest_flat(self, horizon: float = math.inf) -> float:
        """The rate whose discounts lie nearest to the curve's, up to `horizon`."""
        times = self.times_up_to(horizon)
        mean = np.average(self.zero_rates(times), weights=times**2)
        return float(np.clip(mean, 0.99 * RATE.low, 0.99 * RATE.high))


def _values(numbers: Array | float) -> np.ndarray:
    return np.asarray(numbers.detach().cpu() if hasattr(numbers, "detach") else numbers)


def checked_points(key: str, given: object) -> Pairs:
    """A user's list of [maturity, rate], as plain numbers."""
    rows = np.array(given, object)
    need(rows.shape[1:] == (2,) and len(rows), f"{key} must be a list of [maturity, rate]")
    times = [MATURITY.check(f"a maturity of {key}", time) for time in rows[:, 0]]
    need((np.diff(times) > 0).all(), f"the maturities of {key} must increase")
    return tuple(zip(times, (ANY_RATE.check(key, rate) for rate in rows[:, 1]), strict=True))
