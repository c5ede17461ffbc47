"""A book's figures, added up."""

import math
import os
from collections import Counter
from collections.abc import Hashable, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from tdgf_app.books.deals import Effort
from tdgf_app.faults import Problems, note
from tdgf_app.files import user_path
from tdgf_app.io.cells.block import map_distinct
from tdgf_app.io.cells.cell import Cell
from tdgf_app.io.cells.text import is_blank
from tdgf_app.io.rows.clock import LAST_DAY
from tdgf_app.io.writers.output import with_added
from tdgf_app.risks.explain import Change, explained_gains
from tdgf_app.risks.exposure import Exposure, exposure_of
from tdgf_app.risks.figures import Figures
from tdgf_app.risks.holdings import Holdings
from tdgf_app.risks.marks import Marks
from tdgf_app.risks.moves import BUCKETS
from tdgf_app.risks.outputs import outputs_of
from tdgf_app.risks.scenarios import GREEKS, Bucket, Ladder
from tdgf_app.risks.sheets import Sheets
from tdgf_app.torch_settings import own_torch_settings

NO_NUMBER = "the pricer gives it no price, or no implied volatility"


class RiskReport:
    """What `tdgf_app.risk` returns. Each figure counts the quantities and the multipliers."""

    def __init__(
        self,
        holdings: Holdings,
        marks: Marks,
        ladder: Ladder,
        change: Change | None,
        effort: Effort,
    ) -> None:
        self._holdings, self._marks, self._ladder = holdings, marks, ladder
        self._seed = effort.seed
        self._rows = np.delete(np.arange(len(holdings.lines)), list(holdings.problems))
        self._figures = Figures(holdings.positions.select(self._rows), marks, ladder.moves, effort)
        self._gains = change and explained_gains(self._figures, change, effort)
        self._is_priced = np.isfinite(sum(self._figures.means.values(), 0.0 * self._rows))
        self._sizes = np.where(self._is_priced, holdings.sizes[self._rows], 0)
        self._problems = holdings.problems | dict.fromkeys(
            self._rows[~self._is_priced].tolist(), NO_NUMBER
        )
        self.notes = [*holdings.notes, *([change.note] if change else []), *self._floor_notes()]

    def __repr__(self) -> str:
        return f"RiskReport({self.totals})"

    @cached_property
    def positions(self) -> pd.DataFrame:
        """The book's own columns, and each row's figures. One that is not priced has NaN."""
        figures, holdings = self._figures, self._holdings
        added = {name: self._by_row(self._sizes * figures.means[name]) for name in GREEKS}
        added["implied_volatility"] = self._by_row(figures.volatilities)
        if figures.positions.deals:
            added["standard_error"] = self._by_row(np.abs(self._sizes) * figures.value_errors())
        for cause, gains in self._gains[0].items() if self._gains else ():
            name = cause if cause == "gain" else f"gain_by_{cause}"
            added[name] = self._by_row(self._sizes * gains.to_numpy())
        added["status"] = self._statuses()
        table = pd.DataFrame(dict(enumerate([*holdings.cells, *added.values()]))).infer_objects()
        return table.set_axis(with_added(holdings.header, [*added]), axis=1)

    @cached_property
    def totals(self) -> dict[str, float | str]:
        """The sums, their standard errors, and a `status` that says whether they are complete."""
        return self._sums(np.arange(len(self._holdings.lines)))

    @cached_property
    def groups(self) -> pd.DataFrame | None:
        """The same for each group, if the book has any."""
        holdings = self._holdings
        if holdings.group is None:
            return None
        labels = pd.Series(map_distinct(_label, holdings.cells[holdings.group].tolist()))
        members = labels.groupby(labels, sort=False).indices
        index = pd.Index([*members], name=holdings.header[holdings.group])
        return pd.DataFrame([*map(self._sums, members.values())], index)

    @cached_property
    def vega_by_expiry(self) -> pd.Series:
        """Each bucket ends at its label, and begins at the one before."""
        vegas = [self._total(Bucket(place)) for place in range(len(BUCKETS))]
        return pd.Series(vegas, pd.Index([*BUCKETS], name="expiry"), name="vega")

    @cached_property
    def ladder(self) -> pd.DataFrame:
        """The gains. The index is the spot's move, and the columns are the volatility's."""
        return self._ladder.table([*map(self._total, self._ladder.moves)])

    @cached_property
    def ladder_standard_error(self) -> pd.DataFrame:
        errors = [self._error(self._figures, x) for x in self._ladder.moves]
        return self._ladder.table(errors)

    @cached_property
    def gain(self) -> pd.Series | None:
        """That since the earlier fit, its causes, and its standard error."""
        if not self._gains:
            return None
        gains, earlier = self._gains
        sums = gains[self._is_priced].mul(self._sizes[self._is_priced], axis=0).sum(skipna=False)
        errors = (self._error(x, "value") for x in (self._figures, earlier))
        return pd.Series({**sums, "standard_error": math.hypot(*errors)}, name="gain")

    @property
    def exposure(self) -> pd.DataFrame | None:
        """By the years from today. It takes seconds at first, and adds to the `notes`."""
        return self._exposure.profile

    @property
    def warnings(self) -> list[str]:
        """Why the totals, or some rows, should not be trusted."""
        counts = Counter(self._figures.doubts.values())
        found = [
            f"do not trust {count:,} of the rows: {reason}" for reason, count in counts.items()
        ]
        if doubt := self._marks.engine.doubt_about_greeks:
            found.append(doubt)
        if sheets := self._holdings.other_sheets:
            found.append(
                f"only one sheet is read, and any positions in {', '.join(sheets)} are not"
            )
        if self._problems:
            found.append(f"the totals are {self.totals['status']}, first {self._first_problem()}")
        return found

    def save(self, out: str | os.PathLike[str], *, exposure: bool = True) -> None:
        """Writes a workbook and a page, whose names end in .xlsx and .html. `out` is either."""
        from tdgf_app.risks.files import write_report  # Imports matplotlib and openpyxl.

        workbook, page = outputs_of(user_path(out), self._holdings.path)
        write_report(self._sheets(exposure), workbook, page)

    def _sheets(self, with_exposure: bool) -> Sheets:
        profile, has_errors = (
            self.exposure if with_exposure else None,
            self._figures.positions.deals,
        )
        return Sheets(
            self._holdings.valuation_date,
            self._holdings.spot,
            self.totals,
            self.groups,
            self.vega_by_expiry,
            self.ladder,
            self.ladder_standard_error if has_errors else None,
            self.gain,
            profile,
            self.positions,
            self.warnings,
            self.notes,
        )

    @cached_property
    @own_torch_settings()
    def _exposure(self) -> Exposure:
        positions = self._figures.positions.select(self._is_priced)
        found = exposure_of(positions, self._sizes[self._is_priced], self._marks, self._seed)
        self.notes += found.notes
        return found

    def _total(self, name: Hashable, places: np.ndarray | None = None) -> float:
        """The `places` are among the figures, and are by default all that are priced."""
        places = np.flatnonzero(self._is_priced) if places is None else places
        return float(self._sizes[places] @ self._figures.means[name][places])

    def _error(self, figures: Figures, name: Hashable, places: np.ndarray | None = None) -> float:
        places = np.flatnonzero(self._is_priced) if places is None else places
        return figures.standard_error(name, places, self._sizes[places])

    @cached_property
    def _places(self) -> np.ndarray:
        """Each row's among the figures, or NaN if it is not priced."""
        return self._by_row(np.arange(len(self._rows)))

    def _sums(self, rows: np.ndarray) -> dict[str, float | str]:
        places = self._places[rows]
        places = places[~np.isnan(places)].astype(int)
        found: dict[str, float | str] = {name: self._total(name, places) for name in GREEKS}
        for name in GREEKS:
            key = "standard_error" if name == "value" else f"{name}_standard_error"
            found[key] = self._error(self._figures, name, places)
        missing = len(rows) - len(places)
        lack = f"incomplete: {missing:,} of {len(rows):,} rows are not priced"
        return found | {"status": lack if missing else "ok"}

    def _by_row(self, values: np.ndarray) -> np.ndarray:
        found = np.full(len(self._holdings.lines), np.nan)
        found[self._rows[self._is_priced]] = values[self._is_priced]
        return found

    def _statuses(self) -> np.ndarray:
        holdings, positions = self._holdings, self._holdings.positions
        statuses, remarks = np.full(len(holdings.lines), "ok", object), Problems()
        for place, reason in self._figures.doubts.items():
            row = self._rows[place]
            statuses[row] = f"line {holdings.lines[row]}: do not trust, {reason}"
        note(remarks, holdings.is_last_day, LAST_DAY)
        note(remarks, positions.is_past_barrier, "the spot is past its barrier")
        for row, remark in remarks.items():
            statuses[row] += f"; {remark}"
        for row, problem in self._problems.items():
            statuses[row] = f"line {holdings.lines[row]}: {problem}"
        return statuses

    def _first_problem(self) -> str:
        row = min(self._problems)
        return f"line {self._holdings.lines[row]}: {self._problems[row]}"

    def _floor_notes(self) -> Sequence[str]:
        fall = -min(self._ladder.volatility_moves)
        if not (count := np.count_nonzero(self._figures.least_volatilities < fall)):
            return []
        return [
            f"In the ladder, the volatilities of {count:,} of the positions would fall under "
            "zero, and are floored there"
        ]


def _label(cell: Cell) -> Cell:
    return "" if is_blank(cell) else cell.strip() if isinstance(cell, str) else cell


def sheets_of(report: RiskReport, with_exposure: bool) -> Sheets:
    """For the command."""
    return report._sheets(with_exposure)
