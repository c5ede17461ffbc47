"""What a fit knew of its quotes and of its own limits. Its pricer keeps that."""

import datetime
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tdgf_app.arrays import Pairs
from tdgf_app.errors import InputError
from tdgf_app.faults import Fault
from tdgf_app.market.dividends import checked_dividends
from tdgf_app.ranges import MATURITY, POSITIVE, Checked, Choice, Range, parameter

POOR_ERROR_BP, POOR_SHARE = 100, 0.1  # A fit is poor beyond either. The share is of the volatility.
TRUSTED_REACH = 1.5  # Times the last quoted expiry.


@dataclass(frozen=True)
class FitRecord(Checked):
    """Files of earlier releases tell only a part of it."""

    last_expiry: float | None = parameter(None, MATURITY)
    error_bp: float | None = parameter(None, Range(0))
    volatility: float | None = parameter(None, POSITIVE)  # The quotes' mean, by the fit's weights.
    spot: float | None = parameter(None, POSITIVE)
    valuation_date: str | None = None  # As YYYY-MM-DD, perhaps with the market's time of day.
    underlying: str | None = None
    exercise: str | None = parameter(None, Choice(("european", "american")))
    dividends: Pairs = ()  # In cash. The fit's yield includes them.

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "dividends", checked_dividends(self.dividends))
        if self.valuation_date is not None and not _is_moment(self.valuation_date):
            raise InputError(
                f"valuation_date must be like 2027-01-15 or 2027-01-15 16:00, not "
                f"{self.valuation_date!r:.60}"
            )

    @property
    def failure(self) -> str:
        """How poor the fit is, if it is."""
        error, level = self.error_bp or 0, 1e4 * (self.volatility or math.inf)
        if error <= min(POOR_ERROR_BP, POOR_SHARE * level):
            return ""
        share = f", which is {error / level:.0%} of their volatility" if self.volatility else ""
        return f"the model fits its quotes poorly, to {error:.0f} basis points{share}"

    def doubts(self, expiry: np.ndarray) -> Iterator[Fault]:
        """For options that expire so many years after the day of the quotes."""
        if self.failure:
            yield Fault(np.ones(expiry.shape, bool), self.failure)
        if last := self.last_expiry:
            reason = f"the expiry lies far beyond the fit's last quoted one of {last:.3g} years"
            yield Fault(expiry > TRUSTED_REACH * last, reason)


def _is_moment(text: object) -> bool:
    try:
        moment = datetime.datetime.fromisoformat(str(text))
    except ValueError:
        return False
    return text in (str(moment.date()), f"{moment.date()} {moment:%H:%M}")
