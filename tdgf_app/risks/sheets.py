"""A report as plain tables, which the terminal, the workbook and the page all show."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from tdgf_app.io.cells.cell import Cell
from tdgf_app.risks.scenarios import GREEKS

MEANINGS = {
    "value": "Today's",
    "delta": "In the spot, with each strike's implied volatility held",
    "gamma": "The change of that delta, for 1 more of the spot",
    "vega": "For one point more of every implied volatility",
    "theta": "The gain by tomorrow, with the spot and the volatilities held",
    "rho": "For one point more of the rate",
    "model_delta": "In the spot, with the model's state held",
}


class Sheet(NamedTuple):
    title: str
    header: list[Cell]
    rows: list[list[Cell]]


class Sheets(NamedTuple):
    valuation_date: str | None
    spot: float
    totals: dict[str, float | str]
    groups: pd.DataFrame | None
    vega_by_expiry: pd.Series
    ladder: pd.DataFrame
    ladder_errors: pd.DataFrame | None  # If anything is simulated.
    gain: pd.Series | None
    exposure: pd.DataFrame | None
    positions: pd.DataFrame
    warnings: list[str]
    notes: list[str]

    @property
    def heading(self) -> str:
        date = f" on {self.valuation_date}" if self.valuation_date else ""
        return f"The risk of the book{date}, at a spot of {self.spot:,.7g}"

    @property
    def shortfall(self) -> str:
        """What every table of sums must say, if a row is missing from them."""
        return "" if self.totals["status"] == "ok" else f"The sums are {self.totals['status']}"

    def summaries(self) -> Iterator[Sheet]:
        """All but the positions."""
        errors = [key for key in self.totals if key.endswith("standard_error")]
        totals = pd.DataFrame(
            {"total": [self.totals[x] for x in GREEKS]}, pd.Index(GREEKS, name="")
        )
        if has_errors := self.ladder_errors is not None:
            totals["standard_error"] = [self.totals[key] for key in errors]
        yield _sheet("Totals", totals.assign(meaning=[*MEANINGS.values()]))
        if self.groups is not None:
            yield _sheet("Groups", self.groups.drop(columns=errors[has_errors:]))
        if self.gain is not None:
            gain = self.gain if has_errors else self.gain.drop("standard_error")
            yield _sheet("Gain", gain.rename_axis("").to_frame("amount"))
        yield _sheet("Vega by expiry", self.vega_by_expiry.to_frame())
        yield _ladder_sheet("Ladder", self.ladder)
        if self.ladder_errors is not None:
            yield _ladder_sheet("Standard errors of the ladder", self.ladder_errors)
        if self.exposure is not None:
            yield _sheet("Exposure", self.exposure)


def rows_of(table: pd.DataFrame) -> list[list[Cell]]:
    return [*table.astype(object).where(table.notna(), None).to_numpy().tolist()]


def _sheet(title: str, table: pd.DataFrame) -> Sheet:
    rows = [[label, *row] for label, row in zip(table.index, rows_of(table), strict=True)]
    return Sheet(title, [table.index.name, *table.columns], rows)


def spot_label(move: float) -> str:
    return f"{100 * move:+g}%" if move else "0"


def volatility_label(move: float) -> str:
    return f"{100 * move:+g} points" if move else "0 points"


def _ladder_sheet(title: str, ladder: pd.DataFrame) -> Sheet:
    return _sheet(title, ladder.rename(index=spot_label, columns=volatility_label))


def spelled(cell: Cell) -> str:
    """For a reader: whole units if it is large, and else four digits."""
    if not isinstance(cell, float):
        return "" if cell is None else str(cell)
    if math.isnan(cell):
        return ""
    return f"{cell:,.0f}" if abs(cell) >= 1000 else f"{round(cell, 8) + 0.0:.4g}"
