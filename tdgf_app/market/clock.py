"""The time from a valuation to an expiry.

It is calendar time, in years of 365 days. A date without a time of day stands for the market's
close, so dates alone lie whole days apart.
"""

import datetime
import math
from collections.abc import Iterable
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

DAYS_A_YEAR, SECONDS_A_DAY = 365, 86_400
MIDNIGHT = datetime.time()


class Hours(NamedTuple):
    """A market's trading hours. Its options expire at the close, or at the open if they say so."""

    zone: str
    open: datetime.time
    close: datetime.time

    @property
    def never_closes(self) -> bool:
        return self.open == self.close


NEW_YORK = Hours("America/New_York", datetime.time(9, 30), datetime.time(16))
SHANGHAI = Hours("Asia/Shanghai", datetime.time(9, 30), datetime.time(15))
SEOUL = Hours("Asia/Seoul", datetime.time(9), datetime.time(15, 20))
COINS = Hours("UTC", datetime.time(8), datetime.time(8))


class Moment(NamedTuple):
    day: float  # As an ordinal, by the market's calendar.
    seconds: float = math.nan  # Since the market's midnight, or NaN for a date alone.
    instant: float = math.nan  # As a Unix time, if it was written with its zone.

    @property
    def date(self) -> datetime.date:
        return datetime.date.fromordinal(int(self.day))

    @property
    def has_time(self) -> bool:
        return not math.isnan(self.seconds)

    def __str__(self) -> str:
        hour, minute = divmod(int(np.nan_to_num(self.seconds)) // 60, 60)
        return f"{self.date} {hour:02}:{minute:02}" if self.has_time else str(self.date)


class Moments(NamedTuple):
    """The fields of a `Moment`, for each row of a table."""

    day: np.ndarray
    seconds: np.ndarray
    instant: np.ndarray

    @staticmethod
    def of(moments: Iterable[Moment]) -> "Moments":
        return Moments(*np.array(list(moments), float).reshape(-1, len(Moment._fields)).T)

    @staticmethod
    def of_days(days: np.ndarray) -> "Moments":
        return Moments(days, *np.full((2, len(days)), np.nan))

    def replaced(self, rows: np.ndarray, others: "Moments | Moment") -> "Moments":
        pairs = zip(map(np.asarray, others), self, strict=True)
        return Moments._make(np.where(rows, new, old) for new, old in pairs)


def seconds_of(time: datetime.time) -> int:
    return 3600 * time.hour + 60 * time.minute + time.second


def is_saturday(days: np.ndarray) -> np.ndarray:
    return np.asarray(days % 7 == 6)


class Clock:
    def __init__(self, hours: Hours | None) -> None:
        """Without `hours` the market is unknown, and is taken to keep New York's."""
        self.hours, self._is_known = hours or NEW_YORK, hours is not None
        self.open, self.close = seconds_of(self.hours.open), seconds_of(self.hours.close)

    @property
    def convention(self) -> str:
        place = f" in {self.hours.zone}" if self._is_known else ""
        return (
            f"A date without a time of day counts as the close, at {self.hours.close:%H:%M}{place}"
        )

    def moment(self, date: datetime.date, time: datetime.time | None) -> Moment:
        """A time without a zone is the market's."""
        if time is None or time.tzinfo is None:
            return Moment(date.toordinal(), math.nan if time is None else seconds_of(time))
        if date.year in (datetime.MINYEAR, datetime.MAXYEAR):  # It would overflow in another zone.
            return Moment(date.toordinal())
        stamp = datetime.datetime.combine(date, time)
        local = stamp.astimezone(ZoneInfo(self.hours.zone))
        if local.time() == MIDNIGHT and (self._is_known or not stamp.utcoffset()):
            return Moment(local.toordinal())
        if not (self._is_known or str(stamp.tzinfo).startswith("America/")):
            if stamp.utcoffset():
                local = stamp  # Its writer's zone is the best guess of the market's.
            elif not self.open <= seconds_of(local.time()) <= self.close:
                return Moment(date.toordinal(), math.nan, stamp.timestamp())
        return Moment(local.toordinal(), seconds_of(local.time()), stamp.timestamp())

    def by_the_close(self, moment: Moment) -> Moment:
        """What is saved or traded after the close belongs to the closing quotes."""
        is_late = not (moment.seconds < self.close or self.hours.never_closes)
        return Moment(moment.day, self.close) if is_late and moment.has_time else moment

    def at_the_open(self, expiries: Moments) -> Moments:
        """Morning settlement. Until 2015 such options bore the date of the Saturday after."""
        seconds = np.fmin(expiries.seconds, self.open)
        return Moments(
            expiries.day - is_saturday(expiries.day), seconds, np.full(len(seconds), np.nan)
        )

    def years(self, now: Moment | Moments, expiries: Moments) -> np.ndarray:
        """Zero for what has expired."""
        start, end = (np.nan_to_num(x.seconds, nan=self.close) for x in (now, expiries))
        # Without the valuation's time, an hour of the afternoon would only seem to be exact.
        end = np.where(np.isnan(now.seconds) & (end > self.open), self.close, end)
        seconds = (expiries.day - now.day) * SECONDS_A_DAY + end - start
        elapsed = expiries.instant - now.instant
        seconds = np.where(np.isnan(elapsed), seconds, elapsed).clip(min=0)
        return seconds / SECONDS_A_DAY / DAYS_A_YEAR
