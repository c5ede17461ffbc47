"""The `calibrate` command."""

from collections.abc import Sequence

import tdgf_app
from tdgf_app.cli import keys
from tdgf_app.cli.keys import REQUIRED, Key
from tdgf_app.cli.quote_keys import QUOTE_KEYS, quote_options
from tdgf_app.errors import InputError
from tdgf_app.files import check_destination, user_path, write_json
from tdgf_app.models.parameter_ranges import VARIABLE
from tdgf_app.ranges import Range

KEYS = {
    "run": Key("a run of experiment=parametric", REQUIRED),
    "quotes": Key("an option chain, or any quote file with prices or volatilities", REQUIRED),
    "out": Key("the .json file to write. The smiles go into a .png file of the same name"),
    "starts": Key("how many starting points to try", 3, Range(1, 100, whole=True)),
    **{f"fixed.{key}": Key("a value to hold it at", None, Range(-100, 100)) for key in VARIABLE},
    **QUOTE_KEYS,
    **keys.IMPORT,
}
MOST_PRINTED_LINES = 20


def main(arguments: Sequence[str]) -> int:
    given = keys.parse("tdgf calibrate", KEYS, arguments)
    if given is None:
        return 0
    keys.import_modules(given)
    quotes, out = (
        user_path(given["quotes"]),
        given["out"] and user_path(given["out"]),
    )
    if out:
        check_destination(out, quotes)
        if out.suffix.lower() != ".json":
            raise InputError(f"out must end in .json, not {out.name!r}")
        check_destination(out.with_suffix(".png"), quotes)
    fixed = {key: given[f"fixed.{key}"] for key in VARIABLE if given[f"fixed.{key}"] is not None}
    options = {"starts": given["starts"], **quote_options(given)}
    fit = tdgf_app.calibrate(tdgf_app.load(given["run"]), quotes, fixed=fixed, **options)

    print(fit.chain)
    for key, value in fit.parameters.items():
        print(f"{key:<18} {value:.5g}{' (fixed)' * (key in fixed)}")
    by_reference = "unknown" if fit.reference_error_bp is None else f"{fit.reference_error_bp:.1f}"
    print(
        f"Root mean square error over {len(fit.quotes)} quotes, in basis points of volatility: "
        f"{fit.network_error_bp:.1f} by the network, {by_reference} by the reference pricer"
    )
    if len(fit.left_out) > MOST_PRINTED_LINES:
        print(f"{out or 'With out=, the file'} lists all {len(fit.left_out):,} lines left out")
    else:
        for line, reason in fit.left_out.items():
            print(f"Left out line {line}: {reason}")
    if out:
        from tdgf_app.reports.fit_figure import fit_figure
        from tdgf_app.reports.plotting import save_figure

        content = {
            "parameters": fit.parameters,
            "fixed": list(fixed),
            "network_error_bp": fit.network_error_bp,
            "reference_error_bp": fit.reference_error_bp,
            "quotes_used": len(fit.quotes),
            "left_out": [{"line": line, "reason": text} for line, text in fit.left_out.items()],
            "warnings": fit.warnings,
            "assumptions": fit.assumptions,
        }
        write_json(out, content)
        save_figure(fit_figure(fit.quotes), out.with_suffix(".png"))
        print(f"The fit is in {out}, and its smiles are in {out.with_suffix('.png')}")
    return 0
