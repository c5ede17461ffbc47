"""Contracts that read the spot on given dates."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tdgf_app.errors import InputError, shortened
from tdgf_app.ranges import MATURITY, POSITIVE, Checked, Choice, Range, need

MOST_DATES = 5100  # Twenty years of trading days.
YEARS = Range(0, MATURITY.high)
KIND = Choice(("call", "put"))


class Contract(ABC):
    """Subclass it with `times` and `cash_flows`, and `tdgf_app.value` prices it.

    >>> class CappedAsian(Contract):
    ...     times = [month / 12 for month in range(1, 13)]
    ...
    ...     def cash_flows(self, spots):
    ...         paid = np.zeros_like(spots)
    ...         paid[-1] = np.clip(spots.mean(axis=0) - 100, 0, 15)
    ...         return paid
    """

    times: Sequence[float]  # In years from today, increasing. The first may be 0.
    fixings: Sequence[float] = ()  # The spots of its dates that have passed, the oldest first.

    @abstractmethod
    def cash_flows(self, spots: np.ndarray) -> np.ndarray:
        """What is paid on each date, for `spots` of the shape (dates, paths), in that shape.

        The `fixings` are the first rows. What it would pay on their dates does not count.
        """

    @property
    def dates(self) -> Sequence[float]:
        """Those of the rows after the fixings, if it reads the spot on more than its `times`."""
        return self.times

    @property
    def levels(self) -> Sequence[float]:
        """The spots at which its payoff bends or jumps. They only lower the error."""
        return ()

    def statistics(self, spots: np.ndarray) -> dict[str, np.ndarray]:
        """Further numbers whose means are to be reported. The last dimension is the paths."""
        return {}


@dataclass(frozen=True, kw_only=True)
class BuiltIn(Contract, Checked):
    """It checks its fields as soon as it is made."""

    times: Sequence[float]
    fixings: Sequence[float] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "times", checked_times("times", self.times))
        object.__setattr__(self, "fixings", checked_numbers("fixings", self.fixings, POSITIVE))


def checked_numbers(key: str, given: object, allowed: Range) -> tuple[float, ...]:
    listed = np.array(given, object)
    if listed.ndim != 1:
        raise InputError(f"{key} must be a list of numbers, not {shortened(repr(given))}")
    need(len(listed) <= MOST_DATES, f"{key} may have {MOST_DATES} entries, and has {len(listed)}")
    return tuple(allowed.check(f"{key}[{index}]", x) for index, x in enumerate(listed))


def checked_times(key: str, given: object) -> tuple[float, ...]:
    try:
        times = checked_numbers(key, given, YEARS)
    except InputError as error:
        raise InputError(
            f"{error}. Times are years from today, and past dates are fixings"
        ) from None
    need(times, f"{key} needs at least one date")
    for index in np.flatnonzero(np.diff(times) <= 0)[:1]:
        raise InputError(
            f"{key} must increase, but {times[index + 1]:g} comes after {times[index]:g}"
        )
    return times


def option_payoff(kind: str, underlying: np.ndarray, strike: np.ndarray | float) -> np.ndarray:
    return np.maximum(underlying - strike if kind == "call" else strike - underlying, 0)


def paid_last(amounts: np.ndarray, spots: np.ndarray) -> np.ndarray:
    """Cash flows with nothing before the last date."""
    paid = np.zeros(spots.shape)
    paid[-1] = amounts
    return paid
