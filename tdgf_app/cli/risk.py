"""The `risk` command."""

import sys
from collections.abc import Sequence

import tdgf_app
from tdgf_app.cli import keys
from tdgf_app.cli.keys import REQUIRED, Key
from tdgf_app.cli.main import FAILED
from tdgf_app.cli.quote_keys import QUOTE_KEYS, quote_options
from tdgf_app.errors import InputError
from tdgf_app.files import user_path
from tdgf_app.ranges import FLAG, POSITIVE, SEED
from tdgf_app.risks.outputs import outputs_of

KEYS = {
    "run": Key("a fit's .pt file, a pricer file or a run folder", REQUIRED),
    "book": Key("the positions, as a .csv, .xlsx or .parquet file", REQUIRED),
    "out": Key("the .xlsx workbook to write. An .html page gets the same name"),
    "since": Key("an earlier day's fit, to explain the gain since then"),
    "group_by": Key("the column by which to add positions up, or none"),
    "multiplier": Key("of the options for which the book gives none", None, POSITIVE),
    "spot_moves": Key("the ladder's moves of the spot, as in [-0.1,0,0.1] or [-10%,0,10%]"),
    "volatility_moves": Key("its moves of the volatility, in the same forms"),
    "exposure": Key("false leaves the exposure out of the files, which is quicker", True, FLAG),
    "tolerance": Key("the standard error for one unit of a simulated position", None, POSITIVE),
    "seed": Key("for the simulations", 0, SEED),
    **{name: key for name, key in QUOTE_KEYS.items() if name != "quoted"},
    **keys.IMPORT,
}
PRINTED_SHEETS, MOST_PRINTED_ROWS = ("Totals", "Groups", "Gain", "Ladder"), 41


def main(arguments: Sequence[str]) -> int:
    given = keys.parse("tdgf risk", KEYS, arguments)
    if given is None:
        return 0
    keys.import_modules(given)
    out = given["out"] and user_path(given["out"])
    paths = outputs_of(out, user_path(given["book"])) if out else []
    options = {key: given[key] for key in ("since", "group_by", "multiplier", "tolerance", "seed")}
    options |= {key: _moves(key, given[key]) for key in KEYS if "_moves" in key and given[key]}
    report = tdgf_app.risk(given["run"], given["book"], **options, **quote_options(given))

    from tdgf_app.cli.tables import print_table
    from tdgf_app.risks.report import sheets_of
    from tdgf_app.risks.sheets import spelled

    sheets = sheets_of(report, bool(out) and given["exposure"])
    for note in report.notes:
        print(note, file=sys.stderr)
    print(sheets.heading)
    for title, header, rows in (x for x in sheets.summaries() if x.title in PRINTED_SHEETS):
        cut = f", the first {MOST_PRINTED_ROWS}" if len(rows) > MOST_PRINTED_ROWS else ""
        texts = ([*map(spelled, row)] for row in rows[:MOST_PRINTED_ROWS])
        print_table([*map(spelled, header)], texts, f"\n{title}{cut}")
    if sheets.shortfall:
        print(f"\n{sheets.shortfall}")
    if out:
        report.save(out, exposure=given["exposure"])
        print("\nThe report is in {} and {}".format(*paths))
    return FAILED if sheets.shortfall else 0


def _moves(key: str, text: str) -> list[float]:
    entries = [entry.strip() for entry in text.strip("[]").split(",")]
    try:
        return [float(x[:-1]) / 100 if x.endswith("%") else float(x) for x in entries]
    except ValueError:
        raise InputError(f"{key} must be a list such as [-0.1,0,0.1], not {text!r:.60}") from None
