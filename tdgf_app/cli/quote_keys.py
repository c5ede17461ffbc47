"""The keys with which `price`, `calibrate` and `risk` give what a quote file lacks."""

from typing import Any

from tdgf_app.cli.keys import ANY, Key, under
from tdgf_app.ranges import POSITIVE

QUOTE_KEYS = {
    "spot": Key("the price of the underlying, if the file lacks it", None, POSITIVE),
    "valuation_date": Key("today, as YYYY-MM-DD or YYYY-MM-DDT10:30, for a file with expiry dates"),
    "expiry": Key("as YYYY-MM-DD, for a file of one expiry that does not name it"),
    f"columns.{ANY}": Key("the name of a column, as in columns.strike=K, or none to read none"),
    "quoted": Key("price, volatility or percent: what the quotes are"),
    "decimal": Key("point or comma, if the file leaves it open"),
    "date_order": Key("dmy or mdy, if the file leaves it open"),
    "encoding": Key("of a text file that is not Unicode, such as cp1250"),
    "rate": Key("a number, or zero rates as [[years or date,rate],...], or a file of those"),
    "dividend_yield": Key("in the same forms as the rate"),
    "dividends": Key("cash dividends as [[years or ex-date,amount],...], or a file of those"),
    "exercise": Key("american or european, if the file does not say"),
    "underlying": Key("the ticker or root to take, if the file has several"),
}


def quote_options(given: dict[str, Any]) -> dict[str, Any]:
    """As the keywords of `read_chain`."""
    plain = {key: given[key] for key in QUOTE_KEYS if key in given and "." not in key}
    return plain | {"columns": under("columns", given)}
