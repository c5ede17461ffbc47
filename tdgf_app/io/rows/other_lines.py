"""Lines between and below the options that were never meant as one: totals, headings, notes."""

import re
from collections.abc import Mapping

import numpy as np

from tdgf_app.errors import InputError
from tdgf_app.io.cells.block import Block, has_only, joined, map_distinct
from tdgf_app.io.cells.cell import Row
from tdgf_app.io.cells.contracts import heading_kind, plain_kind
from tdgf_app.io.cells.dates import dates_in
from tdgf_app.io.cells.numbers import plain_numbers, rough_number, rough_numbers
from tdgf_app.io.cells.symbols import Symbols
from tdgf_app.io.cells.text import is_blank, tidy
from tdgf_app.io.rows.header import Header, heads_positions, list_cells
from tdgf_app.io.rows.names import TIMES, bare_name, meaning
from tdgf_app.io.rows.titles import text_of

TOTAL = re.compile(
    r"((grand|sub)[ -]?)?(totals?|sum|average|summe|gesamt|totale|totaal)\b.*|.*\btotals?:?",
    re.IGNORECASE,
)
PLAIN_TOTAL = re.compile(r"(.*\b|grand|sub)(totals?|sum):?", re.IGNORECASE)
TOTAL_STEMS = ("tota", "sum", "average", "gesamt")  # Each match of it has one.
DIGIT = re.compile(r"\d")


class _Sums:
    """A careless total sums the options' terms too: all rows so far, or those since the last total.

    The columns are the strike and whichever of the spot, the time and the kind a file has.
    """

    def __init__(self, width: int) -> None:
        self.total, self.subtotal, self._count = np.zeros(width), np.zeros(width), 0

    @np.errstate(all="ignore")
    def add(self, rows: np.ndarray) -> None:
        added = np.nansum(rows, axis=0)
        self.total, self.subtotal = self.total + added, self.subtotal + added
        self._count += int((np.abs(rows[:, 0]) > 0).sum())

    def are_in(self, row: np.ndarray, is_filled: np.ndarray) -> bool:
        return self._count > 1 and any(
            np.isclose(row, sums, 1e-9, 0)[is_filled].all() for sums in (self.total, self.subtotal)
        )


class NonOptionLines:
    """A line that is in doubt counts as an option, and is then reported as a bad row."""

    def __init__(self, name: str, header: Header, sources: Mapping[str, list[int]]) -> None:
        """`sources` says where in a line the cells of each key stand."""
        self._name, self._header = name, header
        self._strikes, self._symbols = sources.get("strike", []), sources.get("symbol", [])
        self._times = [x for key in (*TIMES, "times") for x in sources.get(key, [])]
        self._quantities = sources.get("quantity", [])
        self._names_of_rows = [
            x for key in ("symbol", "root", "kind") for x in sources.get(key, [])
        ]
        self._has_kinds = "kind" in sources
        self._names = [name for name in map(bare_name, header.cells) if name]
        self._terms = [sources[key][0] for key in ("spot", "kind", *TIMES) if sources.get(key)]
        self._sums = _Sums(1 + len(self._terms))
        self.lines: dict[int, str] = {}  # From the number of each line to its text.

    def rows_to_skip(self, block: Block) -> np.ndarray:
        """Returns the indices of blank rows and of non-options, and adds the latter to `lines`."""
        strikes = self._strikes_of(block)
        is_option = ~np.isnan(strikes)
        for position in () if is_option.all() else self._symbols:
            is_option |= ~np.isnan(Symbols.of(block.cells[position]).strikes)
        suspects = np.flatnonzero(~is_option | (~np.isnan(strikes) & _rows_saying_total(block)))
        terms = np.stack([strikes, *(rough_numbers(block.cells[x]) for x in self._terms)], axis=1)
        skipped, start = [], 0
        for index in suspects.tolist():
            self._sums.add(terms[start:index])
            row, line, start = block.row(index), int(block.lines[index]), index + 1
            is_filled = np.array(
                [True, *(not is_blank(block.cells[x][index]) for x in self._terms)]
            )
            if all(map(is_blank, row)):
                skipped.append(index)
            elif (
                self._sums.are_in(terms[index], is_filled)
                if is_option[index]
                else self._is_non_option(line, row)
            ):
                skipped.append(index)
                self.lines[line], self._sums.subtotal[:] = text_of(row), 0
            else:
                start = index
        self._sums.add(terms[start:])
        return np.array(skipped, int)

    def _strikes_of(self, block: Block) -> np.ndarray:
        """Returns each row's strike, or NaN if it has no time. Nearly every row has both."""
        if not self._strikes:
            return np.full(len(block.lines), np.nan)
        has_time = np.full(len(block.lines), not self._times)
        for position in self._times:
            if plain_numbers(column := block.cells[position]) is not None:
                has_time[:] = True
                break
            has_time |= np.array(map_distinct(lambda cell: _has_digit([cell], [0]), column))
        has_time[[index for index, row in block.ragged_rows.items() if len(row) < 2]] = False
        return np.where(has_time, rough_numbers(block.cells[self._strikes[0]]), np.nan)

    def _is_non_option(self, line: int, row: Row) -> bool:
        filled = [cell for cell in row if not is_blank(cell)]
        numbers = [cell for cell in filled if rough_number(cell) is not None]
        if not numbers and self._is_header(line, filled):
            return True
        if _has_digit(row, self._quantities) and self._is_position(row):
            return False
        is_label = heading_kind(filled[0]) is not None or plain_kind(filled[0]) is not None
        if is_label and not self._has_kinds and not _has_digit(row, self._strikes):
            return True
        if _says_total(row):
            return not _has_digit(row, self._times + self._symbols)
        if len(filled) == 1:
            text = tidy(filled[0])
            # A lone number or a short name may be a row that was cut off.
            return bool(dates_in(text)) or not (numbers or (text.isalnum() and len(text) <= 3))
        # Prose that its commas have split. They may have cut the year off a date.
        has_year = bool(dates_in(text_of(row))) and not any(dates_in(str(x)) for x in filled)
        words = filled if len(row) == len(self._header.cells) else filled[:1]
        return len(numbers) <= has_year and all(" " in tidy(x) or x in numbers for x in words)

    def _is_position(self, row: Row) -> bool:
        """The underlying has no strike. Its ticker may be C, and its group Total Return."""
        names = [row[x] for x in self._names_of_rows if x < len(row) and not is_blank(row[x])]
        is_total = any(isinstance(x, str) and PLAIN_TOTAL.fullmatch(tidy(x)) for x in row)
        return not is_total and (not _says_total(row) or not all(_says_total([x]) for x in names))

    def _is_header(self, line: int, filled: Row) -> bool:
        names = [name for name in map(bare_name, filled) if name]
        if self._quantities and names != self._names and heads_positions(filled):
            raise self._other_table(line, filled)
        # The lower of two header rows lacks the names that span both.
        remaining = iter(self._names)
        if len(names) > 1 and all(name in remaining for name in names):
            return True
        if sum(heading_kind(cell) is not None for cell in filled) > 1:
            return True
        if {"strike"} < set(map(meaning, names)) - {None}:
            raise self._other_table(line, filled)
        return False

    def _other_table(self, line: int, filled: Row) -> InputError:
        return InputError(
            f"{self._name}, line {line}: a table with other columns starts here "
            f"({list_cells(filled)}). Save it as a file of its own"
        )


def _rows_saying_total(block: Block) -> np.ndarray:
    """Applies `_says_total` to each row. One search through its text clears most columns."""
    found = np.zeros(len(block.lines), bool)
    for column in block.cells:
        texts = column if has_only(column, str) else [x for x in column if isinstance(x, str)]
        text = tidy(joined(texts)).lower()
        if any(word in text for word in TOTAL_STEMS):
            found |= np.array(map_distinct(lambda cell: _says_total([cell]), column))
    for index, row in block.ragged_rows.items():
        found[index] = _says_total(row)
    return found


def _says_total(row: Row) -> bool:
    return any(isinstance(cell, str) and TOTAL.fullmatch(tidy(cell)) for cell in row)


def _has_digit(row: Row, positions: list[int]) -> bool:
    """Every strike, time and symbol has a digit."""
    return any(x < len(row) and DIGIT.search(str(row[x])) for x in positions)
