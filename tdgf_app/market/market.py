"""Discounts and forwards."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import NamedTuple

import numpy as np

from tdgf_app.arrays import Array, Numbers, Pairs
from tdgf_app.errors import InputError
from tdgf_app.market.dividends import cash_yield, checked_dividends, is_paid
from tdgf_app.market.rate_curve import STEP_WIDTH, RateCurve, checked_points
from tdgf_app.ranges import MATURITY, POSITIVE, RATE, RATES, Range, need

Rate = float | Sequence[Sequence[float]] | np.ndarray
YEARS = Range(0)


class Rates(NamedTuple):
    """Continuously compounded zero rates."""

    rate: Array
    dividend_yield: Array

    def without_cash(
        self, dividends: Pairs, maturity: np.ndarray, spot: np.ndarray | float
    ) -> Rates:
        """With a yield that leaves out these cash dividends."""
        cash = cash_yield(dividends, maturity, spot, self.rate)
        return Rates(self.rate, self.dividend_yield - cash)


@dataclass(frozen=True, init=False)
class Market:
    """An interest rate and a dividend yield: each a number, or a list of [maturity, zero rate].

    Rates are continuously compounded, and times in years. Cash `dividends` are a list of
    [ex-date, amount], and come on top of the yield. Every model has its `market`.

    >>> market = Market(rate=[[1, 0.03], [2, 0.04]], dividend_yield=0.01)
    >>> market.discount([1, 2]).round(4), market.forward(2, spot=100).round(2)
    (array([0.9704, 0.9231]), np.float64(106.18))
    >>> Market(dividends=[[0.5, 2]]).forward([0.49, 0.5], spot=100).round(2)
    array([100.,  98.])
    """

    rate: float  # Either may be a `RateCurve`.
    dividend_yield: float
    dividends: Pairs

    def __init__(
        self,
        *,
        rate: Rate = 0.0,
        dividend_yield: Rate = 0.0,
        dividends: Sequence[Sequence[float]] | np.ndarray | None = None,
    ) -> None:
        object.__setattr__(
            self, "dividends", () if dividends is None else checked_dividends(dividends)
        )
        for key, given in zip(RATES, (rate, dividend_yield), strict=True):
            if isinstance(given, list | tuple | np.ndarray):
                given = RateCurve(checked_points(key, given))
                for _, zero_rate in given.points:
                    RATE.check(key, zero_rate)
            is_curve = isinstance(given, RateCurve)
            object.__setattr__(self, key, given if is_curve else RATE.check(key, given))

    def __eq__(self, other: object) -> bool:
        """A curve equals its flat rate as a number, but it is another market."""
        if not isinstance(other, Market):
            return NotImplemented
        return (vars(self), self.term_rates) == (vars(other), other.term_rates)

    def __repr__(self) -> str:
        rates = {key: getattr(self, key) for key in RATES} | self.term_rates
        rates |= {"dividends": self.dividends} if self.dividends else {}
        return f"Market({', '.join(f'{key}={value}' for key, value in rates.items())})"

    def __deepcopy__(self, _: object) -> Market:
        return self

    def at_spot(self, spot: float | None, horizon: float = MATURITY.high) -> Market:
        """With each cash dividend as the share of `spot` that it is, which is a step in the yield.

        Beyond the `horizon`, the mean of the yield and the dividends until then goes on.
        """
        if spot is not None:
            POSITIVE.check("spot", spot)
        if not (dates := [time for time, _ in self.dividends if is_paid(time, np.array(horizon))]):
            return Market(rate=self.rate, dividend_yield=self.dividend_yield)
        if spot is None:
            raise InputError("cash dividends are shares of the spot: give spot= too")
        knots = [horizon, *(time for x in self.curves.values() for time in x.times_up_to(horizon))]
        times = np.union1d(knots, np.add.outer(dates, [-STEP_WIDTH, 0]))
        times = times[times > 0]
        yields = self.unchecked_rates(times).dividend_yield + self.cash_yields(times, spot)
        need(np.isfinite(yields).all(), f"the dividends are worth more than the spot of {spot:.6g}")
        return Market(rate=self.rate, dividend_yield=RateCurve.through(times, yields))

    def cash_yields(self, maturity: np.ndarray, spot: np.ndarray | float) -> np.ndarray:
        """The yield that the cash dividends come to, up to each maturity."""
        times, amounts = np.reshape(self.dividends, (-1, 2)).T
        today = tuple(zip(times, amounts * self.discount(times), strict=True))
        with np.errstate(all="ignore"):
            return cash_yield(today, maturity, spot, 0)

    def rates(self, maturity: Numbers, start: Numbers = 0.0) -> Rates:
        """The zero rates for `maturity` years that begin `start` years from today."""
        need(not self.dividends, "cash dividends make a yield only with a spot: use at_spot(spot)")
        years, begin = _years("maturity", maturity), _years("start", start)
        if isinstance(years, np.ndarray) and not isinstance(begin, np.ndarray):
            years = begin.new_tensor(years)
        elif isinstance(begin, np.ndarray) and not isinstance(years, np.ndarray):
            begin = years.new_tensor(begin)
        pairs = zip(years.shape[::-1], begin.shape[::-1], strict=False)
        need(
            all(1 in pair or pair[0] == pair[1] for pair in pairs),
            "maturity and start do not broadcast",
        )
        return self.unchecked_rates(years + 0 * begin, begin)

    def discount(self, maturity: Numbers) -> Array:
        """What 1 at the maturity is worth today."""
        years = _years("maturity", maturity)
        return _exp(-self.unchecked_rates(years).rate * years)

    def forward(self, maturity: Numbers, spot: float | None = None) -> Array:
        """The price agreed today for delivery at the maturity, by default on a spot of 1."""
        years = _years("maturity", maturity)
        rate, dividend_yield = self.at_spot(spot).unchecked_rates(years)
        return (spot or 1.0) * _exp((rate - dividend_yield) * years)

    def unchecked_rates(self, maturity: Array, start: Array | float = 0.0) -> Rates:
        """As `rates`, for tables whose bad rows are reported one by one. It leaves out cash."""
        with np.errstate(all="ignore"):
            return Rates._make(
                x.zero_rates(maturity, start) if isinstance(x, RateCurve) else x + 0 * maturity
                for x in (self.rate, self.dividend_yield)
            )

    @property
    def carry(self) -> float:
        """The rate less the dividend yield, for methods that take both as flat."""
        return float(self.rate) - float(self.dividend_yield)

    @property
    def curves(self) -> dict[str, RateCurve]:
        """Those of the two rates that differ by maturity."""
        return {key: x for key in RATES if isinstance(x := getattr(self, key), RateCurve)}

    @property
    def term_rates(self) -> dict[str, Pairs]:
        """The curves as plain data, for configs and files."""
        return {key: curve.points for key, curve in self.curves.items()}

    def with_term_rates(self, term_rates: Mapping[str, object]) -> Market:
        """Undo `flat` and `term_rates`. A null entry leaves that rate flat."""
        rates = {key: float(getattr(self, key)) for key in RATES}
        for key, rows in term_rates.items():
            need(key in RATES, f"term_rates takes {' and '.join(RATES)}, not {key}")
            if rows is not None:
                rates[key] = RateCurve(checked_points(f"term_rates.{key}", rows), rates[key])
        return Market(**rates, dividends=self.dividends)

    def flat(self) -> Market:
        """With the flat rates that stand in for its curves."""
        return self.with_term_rates({})

    def flat_misses(self, horizon: float) -> tuple[float, float]:
        """The largest shares by which `flat` misses a forward, and a discount, up to `horizon`."""
        times = np.hstack([0, *(x.times_up_to(horizon) for x in self.curves.values())])
        own, flat = self.rates(times), self.flat().rates(times)
        interest, dividends = ((x - y) * times for x, y in zip(own, flat, strict=True))
        return float(abs(interest - dividends).max()), float(abs(interest).max())


def market_through(maturity: np.ndarray, rates: Rates, dividends: Pairs, spot: float) -> Market:
    """With these zero rates at increasing maturities, whose yields include the `dividends`."""
    rate = RateCurve.through(maturity, rates.rate)
    cash = Market(rate=rate, dividends=dividends).cash_yields(maturity, spot)
    rest = RateCurve.through(maturity, rates.dividend_yield - cash)
    return Market(rate=rate, dividend_yield=rest, dividends=dividends)


def _years(key: str, given: Numbers) -> Array:
    if hasattr(given, "detach"):
        years = given.double()  # type: ignore[union-attr]
    else:
        years = np.asarray(given)
        if years.dtype.kind not in "iuf":
            raise InputError(f"{key} must be a number or an array of numbers, not {given!r:.60}")
    need(YEARS.holds(years).all(), f"{key} must be {YEARS}, in years")
    return years


def _exp(exponent: Array) -> Array:
    return np.exp(exponent) if isinstance(exponent, np.ndarray | Real) else exponent.exp()
