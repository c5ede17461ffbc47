"""A book of positions as a `Table`. The `values` of its rows have these keys too:

quantity        Negative for a short position.
multiplier      NaN if the file gives none.
is_underlying   Whether the row is the underlying itself. Then it needs only its spot.
is_us_symbol    Whether it has the symbol of an option that is listed in the United States.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tdgf_app.faults import Problems, note, out_of_range_unless_blank
from tdgf_app.io.cells.block import Cells, map_distinct
from tdgf_app.io.cells.cell import Cell
from tdgf_app.io.cells.numbers import rough_number
from tdgf_app.io.cells.positions import SAYS_SHORT, says_underlying, ticker_of
from tdgf_app.io.cells.roots import is_on
from tdgf_app.io.cells.text import is_blank, tidy
from tdgf_app.io.rows.body import Run
from tdgf_app.io.rows.contracts import are_contracts
from tdgf_app.io.rows.names import PRODUCT, SPELLINGS, TIMES
from tdgf_app.io.rows.position_columns import PositionOutline
from tdgf_app.io.rows.table import Options, Table
from tdgf_app.market.clock import NEW_YORK
from tdgf_app.ranges import POSITIVE, Range

QUANTITY = Range(-1e15, 1e15)
TYPE_NAMES = (*SPELLINGS["kind"], "assetclass", "assettype", "assetcategory", "class", "instrument")
TICKER_NAMES = (*SPELLINGS["symbol"], *SPELLINGS["root"])
NO_TERMS = ("n/a", "na", "nan", "nat", "none", "null")


class PositionTable(Table):
    outline: PositionOutline

    def __init__(self, outline: PositionOutline, underlying: str | None, calls: bool) -> None:
        """A row with only a ticker is the `underlying`, or the one of the book's own options."""
        super().__init__(outline, calls)
        if not self.has_spot:
            raise outline.refusal("has no column spot, and the pricer knows none: add spot=")
        sample = self._values.survey.sample
        self._sizes = replace(self._values, columns=outline.position_columns)
        self._known = {underlying or "", *self._values.symbols(sample).roots}
        if "root" in self.columns:
            roots = np.array(self._values.cells("root", sample), object)
            self._known |= set(map(ticker_of, roots[~self._lacks_terms(sample)]))
        spots = self._values.of_sample("spot")
        spots = spots[POSITIVE.holds(spots)]
        self.usual_spot = self.spot or (float(np.median(spots)) if len(spots) else np.nan)

    def _options(self, run: Run) -> Options:
        _, values, problems, unreadable = super()._options(run)
        is_underlying, tickers = self._underlyings(run.cells, values)
        problems = {index: reason for index, reason in problems.items() if not is_underlying[index]}
        spots = values["spot"] = self._spots(run, is_underlying, values["spot"], problems)
        values["root"] = np.where(tickers == "", values["root"], tickers)
        values["is_underlying"] = is_underlying
        has_symbol = self._values.symbols(run.cells).roots != ""
        values["is_us_symbol"] = has_symbol & (self.outline.hours == NEW_YORK)
        values["quantity"] = self._quantities(run.cells, problems)
        multipliers = values["multiplier"] = self._sizes.column("multiplier", run.cells, problems)
        note(problems, *out_of_range_unless_blank("multiplier", multipliers, POSITIVE))
        note(problems, np.isnan(spots), "spot is empty")
        return Options(run, values, problems, unreadable)

    def _spots(
        self, run: Run, is_underlying: np.ndarray, spots: np.ndarray, problems: Problems
    ) -> np.ndarray:
        """The underlying's own row may leave its spot to the other rows."""
        own = dict(run.shifted_rows)
        self._values.column("spot", run.cells, own)
        note(own, *out_of_range_unless_blank("spot", spots, POSITIVE))
        problems.update({index: reason for index, reason in own.items() if is_underlying[index]})
        return np.where(is_underlying & np.isnan(spots), self.usual_spot, spots)

    def _lacks_terms(self, cells: Cells) -> np.ndarray:
        """The rows without a strike, a barrier, a time, an option symbol or a contract."""
        lacks = ~are_contracts(self.outline.contract_columns, cells)
        for key in self.columns.keys() & {"strike", "barrier", *TIMES}:
            lacks &= map_distinct(_is_nothing, self._values.cells(key, cells))
        return np.asarray(lacks & (self._values.symbols(cells).roots == ""))

    def _underlyings(
        self, cells: Cells, values: dict[str, np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Which rows are the underlying, and the ticker of each row without an option's terms."""
        is_bare = self._lacks_terms(cells) & (np.isnan(values["kind"]) | self.kinds.is_assumed)
        is_said, tickers = np.zeros(len(is_bare), bool), np.full(len(is_bare), "", object)
        if not is_bare.any():
            return is_bare, tickers
        read = [self.columns[key].position for key in ("symbol", "root") if key in self.columns]
        names = list(enumerate(self.outline.layout.names))
        for position in read + [x for x, name in names if name in TICKER_NAMES and x not in read]:
            tickers = np.where(tickers == "", map_distinct(ticker_of, cells[position]), tickers)
        for position, name in names:
            if name in TYPE_NAMES or PRODUCT.fullmatch(name) or position in read:
                is_said |= map_distinct(says_underlying, cells[position])
        tickers[~is_bare] = ""
        known = {x for x in set(tickers) if x and any(is_on(root, x) for root in self._known)}
        others: Problems = {}  # Such as a future on the same ticker.
        self._products.note_rows(cells, values, is_said, others)
        is_bare[list(others)] = False
        return is_bare & (is_said | np.isin(tickers, list(known))), tickers

    def _quantities(self, cells: Cells, problems: Problems) -> np.ndarray:
        columns, found = self.outline.position_columns, np.ones(len(cells[0]))
        if "quantity" in columns:
            found = self._sizes.column("quantity", cells, problems)
            note(problems, np.isnan(found), "quantity is empty")
            note(problems, *out_of_range_unless_blank("quantity", found, QUANTITY))
        if "trade_side" in columns:
            signs = self._sizes.column("trade_side", cells, problems)
            note(problems, np.isnan(signs) & (found > 0), "side is empty")
            note(problems, (signs > 0) & (found < 0), "its side is long, but its quantity negative")
            found = np.where(signs < 0, -np.abs(found), found)
        is_short = _say_short(self._values.cells("kind", cells))
        note(problems, is_short & (found > 0), "its kind says short, but its quantity is positive")
        return found


def _is_nothing(cell: Cell) -> bool:
    return is_blank(cell) or rough_number(cell) == 0 or tidy(cell).lower() in NO_TERMS


def _say_short(column: Sequence[Cell]) -> np.ndarray:
    return np.array(map_distinct(lambda cell: bool(SAYS_SHORT.search(str(cell))), column), bool)
