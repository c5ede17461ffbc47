"""A book of positions as a `Table`. The `values` of its rows have these keys too:

quantity        Negative for a short position.
multiplier      NaN if the file gives none.
is_underlying   Whether the row is the underlying itself. Then it needs only its spot.
has_symbol      Whether it has the symbol of a listed option.
is_us_symbol    Whether that is listed in the United States.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tdgf_app.faults import Fault, Problems, note, out_of_range_unless_blank
from tdgf_app.io.cells.block import Cells, map_distinct
from tdgf_app.io.cells.cell import Cell
from tdgf_app.io.cells.numbers import rough_number
from tdgf_app.io.cells.positions import (
    OTHER_HOLDING,
    SAYS_SHORT,
    SHORT_SECTION,
    is_us_symbol,
    says_underlying,
    ticker_of,
)
from tdgf_app.io.cells.roots import is_on
from tdgf_app.io.cells.text import excerpt, is_blank, tidy
from tdgf_app.io.rows.body import Run
from tdgf_app.io.rows.contracts import are_contracts
from tdgf_app.io.rows.names import PRODUCT, SPELLINGS, TIMES
from tdgf_app.io.rows.position_columns import PositionOutline
from tdgf_app.io.rows.table import Options, Table
from tdgf_app.io.rows.titles import text_of
from tdgf_app.ranges import POSITIVE, Range

QUANTITY = Range(-1e15, 1e15)
TYPE_NAMES = (*SPELLINGS["kind"], "assetclass", "assettype", "assetcategory", "class")
TICKER_NAMES = (*SPELLINGS["symbol"], *SPELLINGS["root"])
DESCRIPTIONS = ("name", "description", "asset")
NO_TERMS = ("n/a", "na", "nan", "nat", "none", "null")


class PositionTable(Table):
    outline: PositionOutline

    def __init__(self, outline: PositionOutline, underlying: str | None, calls: bool) -> None:
        """A row with only a ticker is the `underlying`, or the one of the book's own options."""
        super().__init__(outline, calls)
        if not self.has_spot:
            raise outline.refusal("has no column spot, and the pricer knows none: add spot=")
        self._refuse_short_sections()
        sample = self._values.survey.sample
        self._sizes = replace(self._values, columns=outline.position_columns)
        self._known = {underlying or "", *self._values.symbols(sample).roots}
        if "root" in self.columns:
            roots = np.array(self._values.cells("root", sample), object)
            self._known |= set(map(ticker_of, roots[~self._lacks_terms(sample)]))
        spots = self._values.of_sample("spot")
        spots = spots[POSITIVE.holds(spots)]
        self.usual_spot = self.spot or (float(np.median(spots)) if len(spots) else np.nan)

    def _refuse_short_sections(self) -> None:
        outline = self.outline
        if "trade_side" in outline.position_columns or "side" in outline.hints.columns:
            return
        titles = {line: text_of(cells) for line, cells in outline.header.titles}
        for line, text in (titles | self.body.other_lines).items():
            if SHORT_SECTION.fullmatch(text.lower()):
                raise outline.refusal(
                    f"says {excerpt(text)} on line {line}: add a column side, or columns.side=none "
                    "if the quantities have signs"
                )

    def _options(self, run: Run) -> Options:
        _, values, problems, unreadable = super()._options(run)
        is_underlying, tickers = self._underlyings(run.cells, values, problems)
        problems = {index: reason for index, reason in problems.items() if not is_underlying[index]}
        spots = values["spot"] = self._spots(run, is_underlying, values["spot"], problems)
        values["root"] = np.where(tickers == "", values["root"], tickers)
        values["is_underlying"] = is_underlying
        values["has_symbol"] = self._values.symbols(run.cells).roots != ""
        symbols = self._values.cells("symbol", run.cells)
        values["is_us_symbol"] = np.array(map_distinct(is_us_symbol, symbols), bool)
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
        self, cells: Cells, values: dict[str, np.ndarray], problems: Problems
    ) -> tuple[np.ndarray, np.ndarray]:
        """Which rows are the underlying, and the ticker of each row without an option's terms."""
        is_bare = self._lacks_terms(cells) & (np.isnan(values["kind"]) | self.kinds.is_assumed)
        if not is_bare.any():
            return is_bare, np.full(len(is_bare), "", object)
        tickers = np.where(is_bare, self._tickers(cells), "")
        names = enumerate(self.outline.layout.names)
        types = [x for x, name in names if name in TYPE_NAMES or PRODUCT.fullmatch(name)]
        is_said = np.zeros(len(is_bare), bool)
        for position in (*types, *self._ticker_positions):
            is_said |= map_distinct(says_underlying, cells[position])
        others: Problems = {}  # Such as a future on the same ticker.
        self._products.note_rows(cells, values, is_said, others)
        for position in () if "product" in self.outline.hints.columns else types:
            note(others, *self._other_holdings(position, cells, is_said))
        problems.update({index: reason for index, reason in others.items() if is_bare[index]})
        is_bare[list(others)] = False
        known = {x for x in set(tickers) if x and any(is_on(root, x) for root in self._known)}
        return is_bare & (is_said | np.isin(tickers, list(known))), tickers

    def _other_holdings(self, position: int, cells: Cells, is_said: np.ndarray) -> Fault:
        """Beside a word for shares, cash is the kind of the account."""
        words = np.array(map_distinct(lambda cell: tidy(cell).lower(), cells[position]), object)
        is_other = map_distinct(lambda word: bool(OTHER_HOLDING.search(str(word))), words.tolist())
        return Fault(
            is_other | (words == "cash") & ~is_said,
            lambda row: (
                f"its {self.header[position]} is {excerpt(cells[position][row])}, but it has no "
                "strike (columns.product=none takes it for the underlying)"
            ),
        )

    @property
    def _ticker_positions(self) -> list[int]:
        read = [self.columns[key].position for key in ("symbol", "root") if key in self.columns]
        names = enumerate(self.outline.layout.names)
        return read + [x for x, name in names if name in TICKER_NAMES and x not in read]

    def _tickers(self, cells: Cells) -> np.ndarray:
        """Whatever stands in a column of symbols is one. A description must look like one."""

        def named(cell: Cell) -> str:
            is_other = is_blank(cell) or says_underlying(cell) or rough_number(cell) is not None
            return "" if is_other else ticker_of(cell) or tidy(cell).upper()

        def described(cell: Cell) -> str:
            return ticker_of(cell) if str(cell).isupper() else ""

        names, found = enumerate(self.outline.layout.names), np.full(len(cells[0]), "", object)
        readers = [(x, named) for x in self._ticker_positions]
        for position, read in readers + [(x, described) for x, y in names if y in DESCRIPTIONS]:
            found = np.where(found == "", map_distinct(read, cells[position]), found)
        return found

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
