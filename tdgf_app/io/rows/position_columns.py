"""The outline of a book of positions: which of its columns tell how much is held."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from tdgf_app.io.cells.block import Cells
from tdgf_app.io.cells.cell import Cell
from tdgf_app.io.cells.positions import says_underlying, sign_of
from tdgf_app.io.cells.symbols import symbol_of
from tdgf_app.io.cells.text import excerpt, tidy
from tdgf_app.io.rows.columns import Column, Columns, fraction_passing
from tdgf_app.io.rows.header import heads_positions
from tdgf_app.io.rows.hints import Hints
from tdgf_app.io.rows.names import POSITION_NAMES, bare_name
from tdgf_app.io.rows.outline import Outline
from tdgf_app.market.clock import NEW_YORK
from tdgf_app.market.fit_record import FitRecord

SURELY_SIDES = ("side", "buysell", "longshort")


class PositionOutline(Outline):
    """The `fit` gives the spot and the date, unless the file or the user does."""

    def __init__(self, source: object, hints: Hints, fit: FitRecord, group_by: str | None) -> None:
        self.default_spot, self.default_date = fit.spot, fit.valuation_date
        super().__init__(source, hints, with_quotes=False, with_contracts=True)
        if self.layout.row_options:
            raise self.refusal("has several options in a row: give each position a row")
        if self.header.sheet.delimiter == "," and self.hours == NEW_YORK and not hints.decimal:
            self.hints = replace(hints, decimal="point")  # No strike settles what 1,200 shares are.
        for line, cells in self.header.titles:
            if heads_positions(cells):
                raise self.refusal(f"has another table of positions from line {line}: join the two")
        self.position_columns: Columns = {}
        self._take("trade_side", "side", self._sides())
        for key in ("quantity", "multiplier"):
            self._take(key, key, self._named(POSITION_NAMES[key]))
        self.group = self._group(group_by)  # The position of its column.
        if self.group is not None and self.group not in self._taken:
            self.position_columns["group"] = Column(self.group, False)
        if "quantity" not in {*self.position_columns, *hints.columns}:
            raise self.refusal(
                "has no column quantity: name one with columns.quantity=NAME, or add "
                "columns.quantity=none for one of each"
            )

    @property
    def further_columns(self) -> Columns:
        return self.contract_columns | self.position_columns

    def _is_book(self) -> bool:
        return True

    def _needless_keys(self) -> Iterator[str]:
        return (key for key in super()._needless_keys() if key != "root")

    def _sample(self, cells: Cells) -> Cells:
        """Without the underlying's own words, since a book may have few options beside it."""
        return [_of_options(column) for column in super()._sample(cells)]

    def _take(self, key: str, users_key: str, positions: Iterator[int]) -> None:
        if self.hints.columns.get(users_key, users_key) is None:
            return
        if users_key in self.hints.columns:
            positions = iter([self.layout.names.index(users_key)])
        if (position := next(positions, None)) is not None:
            self.position_columns[key] = Column(position, False)

    def _group(self, wanted: str | None) -> int | None:
        """Any column can group the positions, even one that is read."""
        header = [str(cell).strip() for cell in self.header.cells]
        names = [*map(bare_name, self.header.cells)]
        if wanted is None:
            return next((names.index(x) for x in POSITION_NAMES["group"] if x in names), None)
        if wanted in header:
            return header.index(wanted)
        if bare_name(wanted) in filter(None, names):
            return names.index(bare_name(wanted))
        if bare_name(wanted) != "none":
            raise self.refusal(f"has no column {wanted!r} for group_by")
        return None

    @property
    def _taken(self) -> set[int]:
        return {column.position for column in (self.further_columns | self.columns).values()}

    def _named(self, names: Sequence[str]) -> Iterator[int]:
        """The columns that are still free, in the order of these names."""
        taken = self._taken
        for name in names:
            free = [x for x, own in enumerate(self.layout.names) if own == name and x not in taken]
            if len(free) > 1 and name in POSITION_NAMES["quantity"]:
                raise self.refusal(f"has {len(free)} columns named {name}: keep one")
            yield from free

    def _sides(self) -> Iterator[int]:
        """Under their usual names, and under any name if most cells spell out a side."""
        for position in self._named(POSITION_NAMES["trade_side"]):
            cells, name = self.cells[position], self.layout.names[position]
            is_number = name in POSITION_NAMES["quantity"] and not any(map(_spells_a_side, cells))
            if fraction_passing(cells, sign_of) >= 0.5 and not is_number:
                yield position
            elif name in SURELY_SIDES and cells:
                raise self.refusal(
                    f"has {excerpt(cells[0])} in its column {self.layout.header[position]!r}: "
                    "write buy and sell there, or add columns.side=none for signed quantities"
                )
        for position in self._named([*dict.fromkeys(self.layout.names)]):
            cells, title = self.cells[position], self.layout.header[position]
            if fraction_passing(cells, _spells_a_side) >= 0.5:
                yield position
            elif {"S"} <= {tidy(cell).upper() for cell in cells} <= {"B", "L", "S"}:
                raise self.refusal(
                    f"has a column {title!r} that may say buy and sell: add columns.side={title}, "
                    "or columns.side=none"
                )


def _spells_a_side(cell: Cell) -> bool:
    return tidy(cell)[:3].isalpha() and len(tidy(cell)) > 2 and sign_of(cell) is not None


def _of_options(column: Sequence[Cell]) -> list[Cell]:
    texts = {cell for cell in column if isinstance(cell, str)}
    others = {text for text in texts if says_underlying(text)}
    if any(map(symbol_of, texts)):  # Each option symbol has at least four digits.
        others |= {text for text in texts if sum(map(str.isdigit, text)) < 4}
    return [cell for cell in column if cell not in others] if others else list(column)
