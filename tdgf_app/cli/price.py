"""The `price` command."""

from collections.abc import Sequence

from tdgf_app.cli import keys
from tdgf_app.cli.keys import REQUIRED, Key
from tdgf_app.files import user_path

CONVENTION_KEYS = {
    "valuation_date": Key("today, as YYYY-MM-DD, for a file with expiry dates"),
    "decimal": Key("point or comma, if the file leaves it open"),
    "date_order": Key("dmy or mdy, if the file leaves it open"),
    "encoding": Key("of a text file that is not Unicode, such as cp1250"),
}
KEYS = {
    "run": Key("a run folder or a pricer file", REQUIRED),
    "quotes": Key("a .csv or .xlsx file with spot, strike, and maturity or expiry", REQUIRED),
    "out": Key("the .csv, .tsv or .xlsx file to write. Without it, a table is printed"),
    **CONVENTION_KEYS,
}


def main(arguments: Sequence[str]) -> int:
    given = keys.parse("tdgf price", KEYS, arguments)
    if given is None:
        return 0
    from tdgf_app.cli.book_report import price_book
    from tdgf_app.quotes.book import Conventions

    run, quotes = (user_path(given[key]) for key in ("run", "quotes"))
    out = given["out"] and user_path(given["out"])
    return price_book(run, quotes, out, Conventions(**{x: given[x] for x in CONVENTION_KEYS}))
