"""What `evaluate` prints and writes for one run."""

from pathlib import Path

import pandas as pd

from tdgf_app.cli.tables import print_table
from tdgf_app.contracts import American, Barrier
from tdgf_app.contracts.barrier import NoTouch
from tdgf_app.engines.base import Engine
from tdgf_app.engines.network.engine import NetworkEngine
from tdgf_app.engines.reference import reference_engine
from tdgf_app.engines.reference_engine import NoReferenceError
from tdgf_app.errors import NumericalError
from tdgf_app.files import write_atomically
from tdgf_app.pricing.storage import load_network
from tdgf_app.pricing.valuation import value
from tdgf_app.pricing.verification.self_check import SelfCheck
from tdgf_app.reports import smiles
from tdgf_app.reports.accuracy import LEAST_QUOTED, ReferencePrices
from tdgf_app.reports.barrier_figure import barrier_figure
from tdgf_app.reports.error_figure import error_figure
from tdgf_app.reports.evaluation import GRID_TITLES, error_table, reference_grids
from tdgf_app.reports.exercise_boundary import boundary_figure, exercise_boundary
from tdgf_app.reports.plotting import save_figure
from tdgf_app.reports.price_figure import price_figure

REFERENCE_TOLERANCE = 1e-8


def report_run(run: Path, out: Path, paths: int, method: str) -> None:
    engine = load_network(run)
    print(engine.model)
    option, can_check = engine.option, engine.solution.setting.trial.is_smooth
    try:
        reference = reference_engine(engine.model, option, REFERENCE_TOLERANCE, method)
    except NoReferenceError as error:
        if not can_check:
            raise
        print(f"Only the pricer's own check follows, since {error}.")
        reference = None
    # A simulation of barriers is too noisy for tables of errors.
    if reference and not (reference.is_slow and isinstance(option, Barrier)):
        _report_errors(engine, reference, out, paths)
    out.mkdir(parents=True, exist_ok=True)
    if can_check:
        _report_self_check(engine, reference, out / "self_check.csv")
    if isinstance(option, American):
        boundary = exercise_boundary(engine)
        write_atomically(out / "exercise_boundary.csv", boundary.to_csv(index=False).encode())
        save_figure(boundary_figure(boundary, option.side), out / "exercise_boundary.png")
    if engine.of_no_touches is not engine:
        _report_self_check(engine.of_no_touches, reference, out / "self_check_no_touch.csv")
        save_figure(barrier_figure(engine), out / "barriers.png")


def _report_errors(engine: NetworkEngine, reference: Engine, out: Path, paths: int) -> None:
    grids = reference_grids(engine, reference, paths)
    table = error_table(engine, grids)
    if table.empty:
        raise NumericalError("the reference pricer does not converge for these parameters")
    out.mkdir(parents=True, exist_ok=True)
    write_atomically(out / "errors.csv", table.to_csv(index=False).encode())
    save_figure(error_figure(table), out / "errors.png")
    save_figure(price_figure(engine, grids["dense"]), out / "prices.png")
    _print_errors(table)
    if not isinstance(engine.option, Barrier):
        _print_basis_points(engine, grids)
        _report_smiles(engine, reference, grids["dense"], out)
    if unpriced := sum(grid.unpriced for grid in grids.values()):
        print(f"{unpriced} options are left out, because the reference did not converge for them.")


def _report_self_check(engine: NetworkEngine, reference: Engine | None, path: Path) -> None:
    check = SelfCheck.of(engine)
    table = pd.DataFrame(check.columns())
    if reference:
        exact, doubt = value(reference, check.request)
        table["reference_error"] = exact - check.verification.price
        table["reference_uncertainty"] = doubt
    write_atomically(path, table.to_csv(index=False).encode())
    forms = [".1e" if "error" in x or "uncertainty" in x else ".6f" for x in table]
    rows = [list(map(format, row, forms)) for row in table.to_numpy()]
    what = "a no-touch" if isinstance(engine.option, NoTouch) else "strike 1"
    title = f"True price less the network's, for {what}: by its own residual"
    print_table(list(table), rows, f"{title}, and by the reference" if reference else title)


def _print_basis_points(engine: Engine, grids: dict[str, ReferencePrices]) -> None:
    found = {GRID_TITLES[name]: grid.errors(engine) for name, grid in grids.items()}
    rows = [
        [title, f"{errors.volatility_rms_bp:.2f}", f"{errors.volatility_max_bp:.2f}"]
        for title, errors in found.items()
        if errors and errors.volatility_max_bp is not None
    ]
    if rows:
        title = (
            "Error in implied volatility, in basis points, of options from two weeks that are "
            f"worth {LEAST_QUOTED:.0e} of the forward"
        )
        print_table(["", "root mean square", "largest"], rows, title)


def _report_smiles(engine: Engine, reference: Engine, grid: ReferencePrices, out: Path) -> None:
    found = smiles.smiles(engine, grid)
    write_atomically(out / "smiles.csv", found.table.to_csv(index=False).encode())
    save_figure(smiles.smile_figure(found), out / "smiles.png")
    save_figure(smiles.volatility_map(found), out / "surface.png")
    save_figure(smiles.greek_figure(engine, reference, grid), out / "greeks.png")
    start = engine.longest_maturity / 10
    quoted = found.table[found.table["within_10_delta"] & (found.table["maturity"] >= start)]
    if quoted["error_bp"].notna().any():
        print(
            f"Largest implied volatility error from {start:.3g} years on, between the 10-delta put "
            f"and call: {quoted['error_bp'].max():.2f} basis points"
        )


def _print_errors(table: pd.DataFrame) -> None:
    wide = table.pivot(index="maturity", columns="grid")
    columns = [
        (measure, grid)
        for grid in table["grid"].unique()
        for measure in ("max_error", "base_max_error")
    ]
    shown = wide[columns].dropna()
    rows = [[f"{maturity:.3f}", *map("{:.1e}".format, row)] for maturity, row in shown.iterrows()]
    rows.append(["all", *map("{:.1e}".format, wide[columns].max())])
    header = [GRID_TITLES[grid] if measure == "max_error" else "base" for measure, grid in columns]
    title = "Largest error for strike 1, of the network and of the base alone"
    print_table(["maturity", *header], rows, title)
    paper = table[table["grid"] == "paper"]
    print(f"Largest relative L2 error on the paper's grid: {paper['relative_l2_error'].max():.1e}")
    print(f"The reference resolves errors down to {table['reference_uncertainty'].max():.1e}.")
