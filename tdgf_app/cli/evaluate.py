"""The `evaluate` command."""

from collections.abc import Sequence

from tdgf_app.cli import keys
from tdgf_app.cli.keys import REQUIRED, Key
from tdgf_app.errors import InputError
from tdgf_app.files import user_path
from tdgf_app.ranges import REFERENCE_METHOD, WholeRange
from tdgf_app.training import run_folder

KEYS = {
    "run": Key("a run folder, a pricer file or a sweep folder", REQUIRED),
    "out": Key("the folder for tables and figures, if not evaluation/ inside the run"),
    "paths": Key("simulated states for each maturity", 200, WholeRange(1, 10**5)),
    "reference": Key("adaptive, or paper for its fixed settings", "adaptive", REFERENCE_METHOD),
    **keys.IMPORT,
}


def main(arguments: Sequence[str]) -> int:
    given = keys.parse("tdgf evaluate", KEYS, arguments)
    if given is None:
        return 0
    keys.import_modules(given)
    run = user_path(given["run"])
    out = user_path(given["out"] or (run if run.is_dir() else run.parent) / "evaluation")
    if out.exists() and not out.is_dir():
        raise InputError(f"out={out} is a file, and has to be a folder")
    if runs := run_folder.runs_in_sweep(run):
        from tdgf_app.cli.sweep_report import report_sweep

        report_sweep(run, runs, out)
    else:
        from tdgf_app.cli.run_report import report_run

        report_run(run, out, given["paths"], given["reference"])
    print(f"Tables and figures are in {out}")
    return 0
