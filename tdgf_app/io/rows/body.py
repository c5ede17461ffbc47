"""The rows below a header as a long table, without totals, footers and headings."""

import itertools
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tdgf_app.io.cells.block import Block, Cells, map_distinct, select_rows
from tdgf_app.io.cells.cell import Row
from tdgf_app.io.cells.contracts import heading_kind, plain_kind
from tdgf_app.io.cells.dates import dates_in
from tdgf_app.io.cells.text import is_blank
from tdgf_app.io.rows.columns import Columns
from tdgf_app.io.rows.header import Header
from tdgf_app.io.rows.layout import Layout
from tdgf_app.io.rows.other_lines import TOTAL, NonOptionLines
from tdgf_app.io.rows.titles import DAY_LABEL, STAMP, LocatedCell

ROWS_AT_ONCE = 40_000
SAMPLE_ROWS = 1000


class Section(NamedTuple):
    """What the headings between the rows have said so far."""

    kind: bool | None = None
    expiry: LocatedCell | None = None


class Run(NamedTuple):
    """Consecutive rows of the long table."""

    lines: np.ndarray
    cells: Cells
    sections: list[Section]
    shifted_rows: dict[int, str]  # From the index of a row to why its cells may have shifted.
    extras: dict[int, Row]  # From the index of a row to its cells beyond the header's.


def first_rows(header: Header) -> list[Row]:
    """A sample from which to tell the layout, before it is known what a row must have."""
    width, rows = len(header.cells), list[Row]()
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
        self._non_options = NonOptionLines(name, header, sources)
        self._widths: Counter[int] = Counter()
        self._skipped: list[np.ndarray] = []  # The first pass notes these indices for each block.

    @property
    def other_lines(self) -> dict[int, str]:
        """Maps the number of each skipped line to its text."""
        return self._non_options.lines

    def __iter__(self) -> Iterator[Run]:
        header, section = self.header, Section()
        size = max(ROWS_AT_ONCE // max(len(self.layout.row_options), 1), 1)
        for number, whole in enumerate(header.sheet.blocks(header.line, len(header.cells), size)):
            if is_new := number == len(self._skipped):
                self._skipped.append(self._non_options.rows_to_skip(whole))
            block, sections = whole.without(self._skipped[number]), list[Section]()
            for line in whole.lines[self._skipped[number]].tolist():
                if line in self.other_lines:
                    sections += [section] * (int(block.lines.searchsorted(line)) - len(sections))
                    section = _next_section(section, line, self.other_lines[line])
            sections += [section] * (len(block.lines) - len(sections))
            if is_new:
                self._widths[len(header.cells)] += len(block.lines) - len(block.ragged_rows)
                self._widths.update(map(len, block.ragged_rows.values()))
            if len((run := self._run(block, sections)).lines):
                yield run

    def _run(self, block: Block, sections: list[Section]) -> Run:
        width, usual_width = len(self.header.cells), self._widths.most_common(1)[0][0]
        reasons = {x: self._shift_reason(row, usual_width) for x, row in block.ragged_rows.items()}
        shifted_rows = {index: reason for index, reason in reasons.items() if reason}
        if not (per_row := len(self.layout.row_options)):
            extras = {x: row[width:] for x, row in block.ragged_rows.items()}
            extras = {x: cells for x, cells in extras.items() if not all(map(is_blank, cells))}
            return Run(block.lines, block.cells, sections, shifted_rows, extras)
        cells, is_kept = self.layout.unfolded(block.cells), np.ones(per_row * len(sections), bool)
        if self.layout.is_matrix:
            is_kept = ~np.array(map_distinct(is_blank, cells[-2]), bool)
            cells = select_rows(cells, is_kept)
        rows = np.arange(len(sections)).repeat(per_row)[is_kept].tolist()
        shifted_rows = {
            index: shifted_rows[row] for index, row in enumerate(rows) if row in shifted_rows
        }
        return Run(block.lines[rows], cells, [sections[row] for row in rows], shifted_rows, {})

    def _shift_reason(self, row: Row, usual_width: int) -> str | None:
        """Says why the cells of a row may have shifted. A workbook's cannot."""
        width = len(self.header.cells)
        if self.header.sheet.delimiter is None:
            return None
        if len(row) < width:
            fits = len(row) > self._last_read
        else:
            fits = len(row) == usual_width and all(map(is_blank, row[width:]))
        return None if fits else f"it has {len(row)} cells, and the header has {width}"


def _next_section(section: Section, line: int, text: str) -> Section:
    """Returns the section that starts below a line that is no option."""
    for kind in {heading_kind(text), plain_kind(text)} - {None}:
        section = section._replace(kind=kind)
    if len(dates := dates_in(text)) == 1 and not (STAMP.search(text) or DAY_LABEL.search(text)):
        section = section._replace(
            expiry=LocatedCell(dates[0][0], line, text[: dates[0].start()], text[dates[0].end() :])
        )
    return section
