"""Lines between and below the options that were never meant as one: totals, headings, notes."""

import math
import re
from collections.abc import Mapping
from typing import Any

from tdgf_app.errors import InputError
from tdgf_app.market.cells.contracts import label_of, plain_kind, symbol_of
from tdgf_app.market.cells.dates import dates_in
from tdgf_app.market.cells.numbers import rough_number
from tdgf_app.market.cells.sheets import Rows
from tdgf_app.market.cells.text import is_blank, tidy
from tdgf_app.market.rows.header import Header, listed
from tdgf_app.market.rows.names import TIMES, bare_name, meaning
from tdgf_app.market.rows.titles import text_of

TOTAL = re.compile(
    r"((grand|sub)[ -]?)?(totals?|sum|average|summe|gesamt|totale|totaal)\b.*|.*\btotals?:?",
    re.IGNORECASE,
)
DIGIT = re.compile(r"\d")


class Asides:
    """A line that is in doubt counts as an option, and is then reported as a bad row."""

    def __init__(self, name: str, header: Header, sources: Mapping[str, list[int]]) -> None:
        """`sources` says where in a line the cells of each key stand."""
        self._name, self._header = name, header
        self._strikes, self._symbols = sources.get("strike", []), sources.get("symbol", [])
        self._times = [x for key in TIMES for x in sources.get(key, [])]
        self._has_kinds = "kind" in sources
        self._names = [name for name in map(bare_name, header.cells) if name]
        self.lines: dict[int, str] = {}  # With the text of each.

    def noting(self, rows: Rows) -> Rows:
        """All the rows. An aside is in `lines` by the time that it is yielded."""
        whole, part, count = 0.0, 0.0, 0  # Sums of strikes, which a careless total has too.
        for line, row in rows:
            strike = self._strike(row)
            if strike is None:
                has_symbol = any(symbol_of(row[x]) for x in self._symbols if x < len(row))
                is_aside = not has_symbol and self._is_aside(line, row)
            else:
                is_sum = count > 1 and (math.isclose(strike, whole) or math.isclose(strike, part))
                is_aside = is_sum and _says_total(row)
            if is_aside:
                self.lines[line] = text_of(row)
                part = 0
            elif strike:
                whole, part, count = whole + strike, part + strike, count + 1
            yield line, row

    def _strike(self, row: list[Any]) -> float | None:
        """Of a row that has a time too. Nearly every row has, so this is the quick test."""
        if not self._strikes or len(row) <= max(1, self._strikes[0]):
            return None
        has_time = not self._times or _has_digit(row, self._times)
        return rough_number(row[self._strikes[0]]) if has_time else None

    def _is_aside(self, line: int, row: list[Any]) -> bool:
        filled = [cell for cell in row if not is_blank(cell)]
        numbers = [cell for cell in filled if rough_number(cell) is not None]
        if not numbers and self._is_header(line, filled):
            return True
        is_label = label_of(filled[0]) is not None or plain_kind(filled[0]) is not None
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

    def _is_header(self, line: int, filled: list[Any]) -> bool:
        names = [name for name in map(bare_name, filled) if name]
        # The lower of two header rows lacks the names that span both.
        remaining = iter(self._names)
        if len(names) > 1 and all(name in remaining for name in names):
            return True
        if sum(label_of(cell) is not None for cell in filled) > 1:
            return True
        if {"strike"} < set(map(meaning, names)) - {None}:
            raise InputError(
                f"{self._name}, line {line}: a table with other columns starts here "
                f"({listed(filled)}). Save it as a file of its own"
            )
        return False


def _says_total(row: list[Any]) -> bool:
    return any(isinstance(cell, str) and TOTAL.fullmatch(tidy(cell)) for cell in row)


def _has_digit(row: list[Any], positions: list[int]) -> bool:
    """As every strike, time and symbol does."""
    return any(x < len(row) and DIGIT.search(str(row[x])) for x in positions)
