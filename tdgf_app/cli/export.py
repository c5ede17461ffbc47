"""The `export` command."""

from collections.abc import Sequence

from tdgf_app.cli import keys
from tdgf_app.cli.keys import REQUIRED, Key
from tdgf_app.errors import warn
from tdgf_app.files import check_destination, user_path, write_atomically
from tdgf_app.ranges import need

KEYS = {
    "run": Key("a run folder, a pricer file or a fit's .pt file, for European options", REQUIRED),
    "out": Key("the .onnx file to write", REQUIRED),
    **keys.IMPORT,
}


def main(arguments: Sequence[str]) -> int:
    given = keys.parse("tdgf export", KEYS, arguments)
    if given is None:
        return 0
    run, out = (user_path(given[key]) for key in ("run", "out"))
    need(out.suffix.lower() == ".onnx", f"out must end in .onnx, not {out.name!r}")
    check_destination(out, run, "the pricer file")
    keys.import_modules(given)
    from tdgf_app.pricing.export import exported
    from tdgf_app.pricing.storage import load_network

    engine = load_network(run)
    write_atomically(out, exported(engine))
    columns = engine.model.state_size
    print(f"Wrote {out}, for maturities up to {engine.longest_maturity:g} years")
    print(f"Its state has the shape (rows, {columns}): see inception_state in its metadata")
    if engine.fit and engine.fit.failure:
        warn(f"do not trust its prices: {engine.fit.failure}")
    if engine.model.market.curves:
        print("It takes the rates as inputs. The fit's own are term_rates in its metadata")
    return 0
