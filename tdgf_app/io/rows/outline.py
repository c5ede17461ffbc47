"""What the first lines of a file tell: its header, titles, layout and columns."""

import os
from collections.abc import Iterator, Sequence

from tdgf_app.errors import InputError
from tdgf_app.files import user_path
from tdgf_app.io.cells.block import Cells, transposed
from tdgf_app.io.cells.cell import Cell, Row
from tdgf_app.io.cells.numbers import rough_number
from tdgf_app.io.cells.roots import is_european, settles_in_the_morning
from tdgf_app.io.cells.sheets import sheet_of, sheets_in
from tdgf_app.io.cells.symbols import symbol_of
from tdgf_app.io.rows.body import first_rows
from tdgf_app.io.rows.columns import Columns, filled_cells, find_columns
from tdgf_app.io.rows.contract_columns import contract_columns
from tdgf_app.io.rows.header import find_header, list_cells
from tdgf_app.io.rows.hints import Hints
from tdgf_app.io.rows.layout import Layout
from tdgf_app.io.rows.matrix import matrix_layout
from tdgf_app.io.rows.names import QUOTES, SPELLINGS, TIMES, bare_name
from tdgf_app.io.rows.sides import sided_layout
from tdgf_app.io.rows.titles import read_titles
from tdgf_app.io.rows.vendors import vendor_of
from tdgf_app.market.clock import NEW_YORK, Hours

# These serve the quotes, and say nothing of an option that is only priced.
ABOUT_QUOTES = (*QUOTES, "weight", "date", "last_trade")


class Outline:
    """A book has a row for each option, with its spot, strike and time. Any other is a chain.

    A chain's quotes are always read, and a book's only `with_quotes`. Contracts with dates are read
    only `with_contracts`.
    """

    # For a file that gives none itself.
    default_spot: float | None = None
    default_date: str | None = None

    def __init__(
        self, source: object, hints: Hints, with_quotes: bool, with_contracts: bool = False
    ) -> None:
        self.hints, self.with_contracts = hints, with_contracts
        if isinstance(source, str | os.PathLike):
            self.name, sheets = str(user_path(source)), sheets_in(user_path(source), hints.encoding)
        else:
            self.name, sheets = "the table", [sheet_of(source)]
        self.header = find_header(self.name, sheets, hints)
        self.titles = read_titles(self.header.titles, self.header.sheet.name)
        self.vendor = vendor_of(self.header.cells)
        rows = first_rows(self.header)
        self.layout = self._layout(rows)
        self.cells = self._sample(self.layout.unfolded(transposed(rows, len(self.header.cells))))
        plain = [key for key in SPELLINGS if key not in ABOUT_QUOTES]
        self.columns = find_columns(self.layout, self.cells, plain, hints, self.vendor, warn=False)
        self.contract_columns = (
            contract_columns(self.layout, self.cells, self.columns) if with_contracts else {}
        )
        self.is_book = self._is_book()
        self._reads_quotes = with_quotes or not self.is_book
        wanted = list(SPELLINGS) if self._reads_quotes else plain
        self.columns = find_columns(self.layout, self.cells, wanted, hints, self.vendor, warn=True)
        for key in set(self._needless_keys()) - set(hints.columns):
            self.columns.pop(key, None)
        if not (self.columns.keys() & {"strike", "symbol", "barrier"} or self.contract_columns):
            raise self.refusal(
                "has no column strike, and no option symbols: name one with columns.strike=NAME"
            )

    def _sample(self, cells: Cells) -> Cells:
        """The cells by which each column's meaning is told."""
        return filled_cells(cells)

    def _is_book(self) -> bool:
        keys = {"strike" if key == "barrier" else key for key in self.columns}  # Touches have none.
        has_terms = keys >= {"spot", "strike"} and bool(keys & {*TIMES})
        return bool(self.contract_columns) or (has_terms and not self.layout.row_options)

    @property
    def further_columns(self) -> Columns:
        """Those that are read, and that no plain option has."""
        return self.contract_columns

    @property
    def has_quotes(self) -> bool:
        return not self.columns.keys().isdisjoint(QUOTES)

    @property
    def hours(self) -> Hours | None:
        """Of its market, if its vendor, its symbols or its roots tell which that is."""
        symbol = next(filter(None, map(symbol_of, self.sample_of("symbol"))), None)
        roots = [symbol.root] if symbol else map(str, self.sample_of("root")[:1])
        by_root = NEW_YORK if any(map(is_european, roots)) else None
        return self.vendor.hours or (symbol.hours if symbol else None) or by_root

    def sample_of(self, key: str) -> Sequence[Cell]:
        """The filled cells of a column, in the first rows."""
        return self.cells[self.columns[key].position] if key in self.columns else ()

    def _needless_keys(self) -> Iterator[str]:
        keys = set(self.columns)
        if self.is_book or not self.has_quotes:
            yield "likely_date"  # Such as the day on which a trade took effect.
        if not self.has_quotes:
            yield from ("date", "last_trade")  # They are days of trades, not of quotes.
        if "valuation_date" not in keys and not ("date" in keys and self.has_quotes):
            yield "valuation_time"
        needs_roots = self._reads_quotes or self.hints.underlying
        if not (needs_roots or any(map(settles_in_the_morning, self.sample_of("root")))):
            yield "root"
        if "barrier" not in keys and not self.contract_columns:
            yield "rebate"  # Then it is a fee's.
        # A book's own rates outrank what would follow from them.
        if self.is_book and "rate" in keys:
            yield from ["discount", "forward"] if "dividend_yield" in keys else ["discount"]
        # A chain's market outranks its other quotes, which would only take time to read.
        if not self.is_book and keys >= {"bid", "ask"} and self.hints.quoted in (None, "price"):
            has_bids = any(map(rough_number, self.sample_of("bid")))
            yield from set(QUOTES) - {"bid", "ask"} if has_bids else ()

    def _layout(self, rows: list[Row]) -> Layout:
        cells, names = self.header.cells, self.hints.names(self.header.cells)
        for key, wanted in self.hints.columns.items():
            is_for_all = key == "kind" and self.hints.kind_of_all(cells) is not None
            if wanted is not None and bare_name(key) not in names and not is_for_all:
                raise self.refusal(f"has no column {wanted!r} for columns.{key}")
        titles = [title for _, title in self.header.titles]
        return (
            matrix_layout(self.name, cells, names, rows, titles)
            or sided_layout(cells, names, self.header.labels, rows)
            or Layout(cells, names)
        )

    def refusal(self, reason: str) -> InputError:
        return InputError(f"{self.name} {reason}. Its columns are: {list_cells(self.header.cells)}")

    def heading(self, key: str) -> str:
        """The file's own name for a column that is read."""
        return str(self.layout.header[self.columns[key].position]).strip()

    def bare_name_of(self, key: str) -> str:
        return self.layout.names[self.columns[key].position]

    def describe(self, key: str) -> str:
        return f"the column {self.heading(key)!r}"
