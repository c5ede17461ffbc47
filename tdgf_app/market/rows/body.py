"""The rows below a header as a long table, without totals, footers and headings."""

import itertools
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

from tdgf_app.errors import InputError
from tdgf_app.market.cells.contracts import label_of, symbol_of
from tdgf_app.market.cells.dates import dates_in
from tdgf_app.market.cells.numbers import rough_number
from tdgf_app.market.cells.text import is_blank, tidy
from tdgf_app.market.rows.columns import Columns
from tdgf_app.market.rows.header import Header, listed
from tdgf_app.market.rows.layout import Layout
from tdgf_app.market.rows.names import TIMES, bare_name, meaning
from tdgf_app.market.rows.titles import Found, text_of

ROWS_AT_ONCE = 40_000
SAMPLE_ROWS = 2000
TOTAL = re.compile(
    r"((grand|sub)[ -]?)?(totals?|sum|average|summe|gesamt|totale|totaal)\b.*|.*\btotals?:?",
    re.IGNORECASE,
)
DIGIT = re.compile(r"\d")
STAMP = re.compile(r"download|print|export|generat|updat|creat|source|as of|copyright", re.I)


class Section(NamedTuple):
    """What the headings between the rows have said so far."""

    kind: bool | None = None
    expiry: Found | None = None


class Run(NamedTuple):
    """Consecutive rows of the long table, each at least as wide as its header."""

    lines: list[int]
    cells: list[list[Any]]
    sections: list[Section]
    misfits: dict[int, str]  # From the index of a row to why its cells may have shifted.


def first_rows(header: Header) -> list[list[Any]]:
    """A sample from which to tell the layout, before it is known what a row must have."""
    width, rows = len(header.cells), []
    for _, row in itertools.islice(header.rows(), SAMPLE_ROWS):
        filled = [cell for cell in row if not is_blank(cell)]
        if len(filled) >= min(2, width) and row != header.cells:
            rows.append([*row, *[None] * (width - len(row))])
    return [row for row in rows if not TOTAL.fullmatch(str(row[0]))] or rows


class Body:
    def __init__(self, name: str, header: Header, layout: Layout, columns: Columns) -> None:
        self.name, self.header, self.layout = name, header, layout
        sources = {key: layout.sources(column.position) for key, column in columns.items()}
        self._last_read = max(itertools.chain(*sources.values()))
        self._strikes, self._symbols = sources.get("strike", []), sources.get("symbol", [])
        self._times = [x for key in TIMES for x in sources.get(key, [])]
        self._names = [name for name in map(bare_name, header.cells) if name]
        self._widths: Counter[int] = Counter()
        self._is_surveyed = False
        self.skipped: list[int] = []  # Lines.

    def __iter__(self) -> Iterator[Run]:
        rows, width = self._option_rows(), len(self.header.cells)
        while some := list(itertools.islice(rows, ROWS_AT_ONCE // max(len(self.layout.legs), 1))):
            if not self._is_surveyed:
                self._widths.update(len(row) for _, row, _ in some)
            run, usual_width = Run([], [], [], {}), self._widths.most_common(1)[0][0]
            for line, row, section in some:
                misfit = None if len(row) == width else self._misfit(row, usual_width)
                if len(row) > width and all(map(is_blank, row[width:])):
                    del row[width:]
                row.extend([None] * (width - len(row)))
                for cells in self.layout.unfolded(row):
                    if self.layout.is_matrix and is_blank(cells[-2]):
                        continue
                    if misfit:
                        run.misfits[len(run.lines)] = misfit
                    run.lines.append(line)
                    run.cells.append(cells)
                    run.sections.append(section)
            yield run
        self._is_surveyed = True

    def _misfit(self, row: list[Any], usual_width: int) -> str | None:
        """Why the cells of a row may have shifted. A workbook's cannot."""
        width = len(self.header.cells)
        if self.header.sheet.delimiter is None:
            return None
        if len(row) < width:
            fits = len(row) > self._last_read
        else:
            fits = len(row) == usual_width and all(map(is_blank, row[width:]))
        return None if fits else f"it has {len(row)} cells, and the header has {width}"

    def _option_rows(self) -> Iterator[tuple[int, list[Any], Section]]:
        section, skipped = Section(), set(self.skipped)
        for line, row in self.header.rows():
            if not self._is_surveyed and not self._names_option(row) and self._is_aside(line, row):
                self.skipped.append(line)
            elif line not in skipped:
                yield line, row, section
                continue
            text = text_of(row)
            if (kind := label_of(text)) is not None:
                section = section._replace(kind=kind)
            if len(dates := dates_in(text)) == 1 and not STAMP.search(text):
                section = section._replace(expiry=Found(dates[0][0], line))

    def _names_option(self, row: list[Any]) -> bool:
        """A quick test that nearly every row passes."""
        if self._strikes and len(row) > max(1, self._strikes[0]):
            has_time = not self._times or self._has(row, self._times)
            return has_time and rough_number(row[self._strikes[0]]) is not None
        return any(symbol_of(row[x]) for x in self._symbols if x < len(row))

    @staticmethod
    def _has(row: list[Any], positions: list[int]) -> bool:
        """Whether one of these cells has a digit, as every strike, time and symbol does."""
        for position in positions:
            if position < len(row) and DIGIT.search(str(row[position])):
                return True
        return False

    def _is_aside(self, line: int, row: list[Any]) -> bool:
        """Whether a row was never meant as an option. If in doubt it was, and is a bad row."""
        filled = [cell for cell in row if not is_blank(cell)]
        if all(rough_number(cell) is None for cell in filled):
            names = [name for name in map(bare_name, filled) if name]
            # The lower of two header rows lacks the names that span both.
            remaining = iter(self._names)
            if len(names) > 1 and all(name in remaining for name in names):
                return True
            if {"strike"} < set(map(meaning, names)) - {None} and not self.header.labels:
                raise InputError(
                    f"{self.name}, line {line}: a table with other columns starts here "
                    f"({listed(row)}). Save it as a file of its own"
                )
            if sum(label_of(cell) is not None for cell in filled) > 1:
                return True
        first = tidy(filled[0])
        if TOTAL.fullmatch(first):
            return not self._has(row, self._times + self._symbols)
        numbers = [cell for cell in filled if rough_number(cell) is not None]
        if len(filled) == 1:
            return bool(dates_in(first)) or (len(first) > 3 and not numbers)
        # Prose that its commas have split. They may have cut the year off a date.
        has_year = bool(dates_in(text_of(row))) and not any(dates_in(str(x)) for x in filled)
        words = filled if len(row) == len(self.header.cells) else filled[:1]
        return len(numbers) <= has_year and all(" " in tidy(x) or x in numbers for x in words)
