"""The gain since an earlier fit, and what has caused it."""

import datetime
from typing import NamedTuple

import numpy as np
import pandas as pd

from tdgf_app.books.deals import Effort
from tdgf_app.errors import InputError
from tdgf_app.market.clock import DAYS_A_YEAR, NEW_YORK, Clock
from tdgf_app.market.market import Market, Rates
from tdgf_app.ranges import need
from tdgf_app.risks.figures import Figures
from tdgf_app.risks.holdings import Holdings
from tdgf_app.risks.marks import Marks
from tdgf_app.risks.moves import DAY, Move
from tdgf_app.risks.scenarios import Scenarios

CAUSES = ("delta", "gamma", "vega", "theta", "rates", "rest")
LONGEST_GAP = 31 * DAY


class Change(NamedTuple):
    """From an earlier market to today's."""

    before: Marks
    today: Marks
    elapsed: float
    spots: tuple[float, float]  # The earlier one, and today's.
    exercise_market: Market  # Today's, for its cash dividends.
    note: str

    @property
    def spot(self) -> float:
        return float(np.log(self.spots[1] / self.spots[0]))

    def rates(self, left: np.ndarray) -> Rates:
        """The changes of the zero rates of the expiries that have so much time `left` today."""
        now = self.today.model.market.unchecked_rates(left)
        then = self.before.model.market.unchecked_rates(left + self.elapsed)
        # As a yield, the same cash grows while the expiry comes nearer. That is no change.
        share = self.elapsed / (left + self.elapsed).clip(min=1e-12)
        growth = share * self.exercise_market.cash_yields(left, self.spots[1])
        return Rates(now.rate - then.rate, now.dividend_yield - then.dividend_yield - growth)

    def backwards(self) -> Move:
        def rates(maturity: np.ndarray) -> Rates:
            return Rates._make(-x for x in self.rates(maturity))

        return Move(-self.spot, elapsed=-self.elapsed, rates=rates)

    def of_rates(self, maturity: np.ndarray) -> Rates:
        """For the earlier maturities. They count only for the time that is still left."""
        left = (maturity - self.elapsed).clip(min=0)
        return Rates._make(x * left / maturity.clip(min=1e-12) for x in self.rates(left))

    def of_volatilities(self, maturity: np.ndarray, y: np.ndarray) -> np.ndarray:
        """At each strike and expiry of the earlier day."""
        left = (maturity - self.elapsed).clip(min=0)
        growth = self.today.model.market.forward(left) / self.before.model.market.forward(maturity)
        now = self.today.volatilities(left, y + self.spot + np.log(growth))
        return np.where(left > 0, now - self.before.volatilities(maturity, y), 0)


def change_of(before: Marks, today: Marks, holdings: Holdings) -> Change:
    names, date = (before.fit.underlying, today.fit.underlying), holdings.valuation_date
    need(None in names or len(set(names)) == 1, f"since= is a fit of {names[0]}, not of {names[1]}")
    if not (spot := before.fit.spot):
        raise InputError(
            "since= must be a fit that knows its spot, which those of earlier releases do not: "
            "calibrate that day's quotes again"
        )
    elapsed, when = DAY, "over one day, since a fit has no date,"
    then = before.fit.valuation_date
    if date and then:
        elapsed, when = _years_between(then, date), f"since {then},"
        need(
            0 <= elapsed <= LONGEST_GAP,
            f"since= is a fit of {then}, and must be from the 31 days up to the report's {date}",
        )
    note = f"The gain is that {when} from a spot of {spot:.10g}"
    if date and then and len(date) != len(then):  # A fit does not know its market's hours.
        note += f". {Clock(None).convention}"
    market = holdings.positions.exercise_market
    return Change(before, today, elapsed, (spot, holdings.spot), market, note)


def _years_between(earlier: str, later: str) -> float:
    """A date without a time of day counts as the close."""
    stamps = (f"{date} {NEW_YORK.close}"[:16] for date in (earlier, later))
    first, last = map(datetime.datetime.fromisoformat, stamps)
    return (last - first) / datetime.timedelta(days=DAYS_A_YEAR)


def explained_gains(today: Figures, change: Change, effort: Effort) -> tuple[pd.DataFrame, Figures]:
    """Of one unit, and the earlier day's figures.

    Delta and gamma are that day's Greeks. Each other cause reprices the book for its own move.
    """
    positions = today.positions.earlier(change.backwards())
    moves: Scenarios = {
        "volatilities": Move(volatility=change.of_volatilities),
        "time": Move(elapsed=change.elapsed),
        "rates": Move(rates=change.of_rates),
    }
    earlier = Figures(positions, change.before, moves, effort)
    before, step = earlier.means, today.positions.spot - positions.spot
    gain = today.means["value"] - before["value"]
    parts = [before["delta"] * step, before["gamma"] * step**2 / 2, *map(before.__getitem__, moves)]
    columns = dict(zip(CAUSES, [*parts, gain - np.sum(parts, 0)], strict=True))
    return pd.DataFrame({"gain": gain} | columns), earlier
