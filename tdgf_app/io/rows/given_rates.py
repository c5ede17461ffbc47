"""The keys for rates and dividends, with their dates as years from the valuation date."""

import datetime
from collections.abc import Callable

from tdgf_app.io.rows.dated_values import DatedValues
from tdgf_app.io.rows.hints import Hints
from tdgf_app.market.given_rates import GivenRates
from tdgf_app.market.market import Market


def given_rates(hints: Hints, years_until: Callable[[datetime.date], float]) -> GivenRates:

    def in_years(pairs: DatedValues) -> list[tuple[float, float]]:
        return sorted(
            (
                years_until(time) if isinstance(time, datetime.date) else time,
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
    return GivenRates(Market(**rates, dividends=coming), hints.given_rates)
