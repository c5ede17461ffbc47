"""The `calibrate` command."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Iterator, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

import tdgf_app
from tdgf_app.cli import keys
from tdgf_app.cli.keys import ANY, REQUIRED, Key
from tdgf_app.cli.quote_keys import QUOTE_KEYS, quote_options
from tdgf_app.files import refuse_folder, refuse_overwriting, user_path
from tdgf_app.helper import Helper, has_second_core
from tdgf_app.models.names import LOCAL
from tdgf_app.models.parameter_ranges import ANY_NUMBER
from tdgf_app.ranges import FLAG, WholeRange, need

if TYPE_CHECKING:
    from tdgf_app.calibration.result import Calibration

KEYS = {
    "quotes": Key("an option chain, or any quote file with prices or volatilities", REQUIRED),
    "model": Key("rough_bergomi, rough_heston, heston or local_volatility"),
    "leverage": Key("true adds a surface, so that prices lie inside bid and ask", False, FLAG),
    "run": Key("in the place of model, your own run of a family"),
    "out": Key("the .json file to write. A .png picture and a .pt pricer get the same name"),
    "start": Key("the .json file of an earlier fit, to start from its parameters"),
    "starts": Key("how many starting points to try, at most", 3, WholeRange(1, 100)),
    f"fixed.{ANY}": Key("a value to hold a parameter at, as in fixed.rho=-0.7", None, ANY_NUMBER),
    **QUOTE_KEYS,
    **keys.IMPORT,
}
MOST_PRINTED_LINES = 20


def main(arguments: Sequence[str]) -> int:
    given = keys.parse("tdgf calibrate", KEYS, arguments)
    if given is None:
        return 0
    need(
        bool(given["model"]) != bool(given["run"]),
        f"give either model=, which is {KEYS['model'].purpose}, or run=",
    )
    keys.import_modules(given)
    quotes, out, run = (given[key] and user_path(given[key]) for key in ("quotes", "out", "run"))
    if out:
        _check_out(out, quotes, run)
    fixed = keys.under("fixed", given)
    options = {key: given[key] for key in ("leverage", "starts", "start")} | quote_options(given)
    painter = Helper[bytes]("tdgf_app.reports.fit_figure:fit_picture")
    is_surface = given["leverage"] or given["model"] == LOCAL
    with painter.started() if out and not is_surface and has_second_core() else nullcontext():
        family = given["model"] or tdgf_app.load(run)
        fit = tdgf_app.calibrate(family, quotes, fixed=fixed, **options)
        _report(fit, fixed, out, painter)
    return 0


def _report(
    fit: Calibration, fixed: Collection[str], out: Path | None, painter: Helper[bytes]
) -> None:
    from tdgf_app.reports.fit_files import begin_picture, write_fit

    # It is drawn while the summary waits for the reference.
    finish_picture = begin_picture(fit, painter) if out else None
    for text in itertools.chain(_reading(fit, out), _summary(fit, fixed)):
        print(text, flush=True)
    if out and finish_picture:
        write_fit(fit, fixed, out, finish_picture())
        picture, pricer = map(out.with_suffix, (".png", ".pt"))
        print(f"The fit is in {out}, its picture in {picture}, and its pricer in {pricer}")


def _check_out(out: Path, quotes: Path, run: Path | None) -> None:
    for path in (out, out.with_suffix(".png"), out.with_suffix(".pt")) if out.name else ():
        refuse_overwriting(path, quotes, "the quote file")
        refuse_folder(out, path)
        if run:
            refuse_overwriting(path, run / "pricer.pt" if run.is_dir() else run, "the family")
    need(out.suffix.lower() == ".json", f"out must end in .json, not {out.name!r}")
    nearest = next(folder for folder in out.absolute().parents if folder.exists())
    need(nearest.is_dir(), f"out={out} lies in {nearest}, which is no folder")


def _reading(fit: Calibration, out: Path | None) -> Iterator[str]:
    yield str(fit.chain)
    if len(fit.left_out) > MOST_PRINTED_LINES:
        yield f"{out or 'With out=, the file'} lists all {len(fit.left_out):,} lines left out"
    else:
        yield from (f"Left out line {line}: {reason}" for line, reason in fit.left_out.items())


def _summary(fit: Calibration, fixed: Collection[str]) -> Iterator[str]:
    for key, value in fit.parameters.items():
        if isinstance(value, list):
            roots = [variance**0.5 for _, variance in value]
            pieces = f"{len(roots)} pieces, of {min(roots):.1%} to " if len(roots) > 1 else ""
            yield f"{key:<18} {pieces}{max(roots):.1%} squared"
        else:
            yield f"{key:<18} {value:.5g}{' (fixed)' if key in fixed else ''}"
    yield "Root mean square errors, in basis points of volatility:"
    yield f"{fit.network_error_bp:9.1f}  weighted, over all {fit.expiries['quotes'].sum():,} quotes"
    if fit.core_error_bp is not None:
        yield f"{fit.core_error_bp:9.1f}  near the money, from a week to two years"
    if check := fit.check:
        doubt = check.uncertainty_bp
        noise = f", which is uncertain by {doubt:.1f}" if doubt > 0.1 else ""
        yield f"{check.error_bp:9.1f}  weighted, by an independent pricer, over {check.quotes:,}"
        yield f"{check.gap_bp:9.1f}  between the fit and that pricer{noise}"
    if fit.inside_spread is not None:
        yield f"{fit.inside_spread:.1%} of the model's prices lie between bid and ask"
