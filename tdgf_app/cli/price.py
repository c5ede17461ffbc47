"""The `price` command."""

from collections.abc import Sequence

from tdgf_app.cli import keys
from tdgf_app.cli.keys import REQUIRED, Key
from tdgf_app.cli.quote_keys import QUOTE_KEYS, quote_options
from tdgf_app.files import user_path
from tdgf_app.ranges import FLAG, PATHS, POSITIVE, SEED, need

KEYS = {
    "run": Key("a run folder or a pricer file", REQUIRED),
    "quotes": Key("a book or an option chain, as a .csv, .xlsx or .parquet file", REQUIRED),
    "out": Key("the .csv, .tsv, .xlsx or .parquet file to write. Without it, a table is printed"),
    "parity": Key(
        "true takes the forwards that the file lacks from its own quotes, and false from the "
        "model's rates. The default is true for a chain and false for a book",
        None,
        FLAG,
    ),
    "verify": Key("true adds each price's own error, in a second or two a row", False, FLAG),
    "paths": Key("for verify=true, if not 4000, or 1000 for an American option", None, PATHS),
    "tolerance": Key("the standard error to reach for contracts with dates", None, POSITIVE),
    "seed": Key("for verify=true and for contracts with dates", 0, SEED),
    **QUOTE_KEYS,
    **keys.IMPORT,
}


def main(arguments: Sequence[str]) -> int:
    given = keys.parse("tdgf price", KEYS, arguments)
    if given is None:
        return 0
    need(given["verify"] or not given["paths"], "paths would need verify=true")
    keys.import_modules(given)
    from tdgf_app.books.deals import Effort
    from tdgf_app.cli.book_report import price_book
    from tdgf_app.io.rows.hints import Hints

    run, quotes = (user_path(given[key]) for key in ("run", "quotes"))
    out = given["out"] and user_path(given["out"])
    hints = Hints.of(quote_options(given))
    verify = {key: given[key] for key in ("paths", "seed")} if given["verify"] else None
    effort = Effort(given["tolerance"], given["seed"])
    return price_book(run, quotes, out, hints, given["parity"], verify, effort)
