"""The keys for rates and dividends, with their dates as years from the valuation date."""

import datetime
from collections.abc import Callable

from tdgf_app.io.cells.dates import DAYS_A_YEAR
from tdgf_app.io.rows.dated_values import DatedValues
from tdgf_app.io.rows.hints import Hints
from tdgf_app.market.given_rates import GivenRates
from tdgf_app.market.market import Market
from tdgf_app.ranges import MATURITY


def given_rates(hints: Hints, today: Callable[[], datetime.date]) -> GivenRates:
    """`today` is asked only if there are dates, since a file may do without."""

    def in_years(pairs: DatedValues) -> list[tuple[float, float]]:
        return sorted(
            (
                (time - today()).days / DAYS_A_YEAR if isinstance(time, datetime.date) else time,
                value,
            )
            for time, value in pairs
        )

    rates = {
        key: in_years(given) if isinstance(given, tuple) else given
        for key, given in (("rate", hints.rate), ("dividend_yield", hints.dividend_yield))
        if given is not None
    }
    # A history of dividends is welcome. Those of today are out of the spot already.
    coming = [(time, amount) for time, amount in in_years(hints.dividends or ()) if not time <= 0]
    dividends = tuple((MATURITY.check("an ex-date of dividends", time), x) for time, x in coming)
    return GivenRates(Market(**rates), hints.given_rates, dividends)
