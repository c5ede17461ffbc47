"""The rows below a header as a long table, without totals, footers and headings."""

import itertools
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

from tdgf_app.market.cells.contracts import label_of, plain_kind
from tdgf_app.market.cells.dates import dates_in
from tdgf_app.market.cells.text import is_blank
from tdgf_app.market.rows.asides import TOTAL, Asides
from tdgf_app.market.rows.columns import Columns
from tdgf_app.market.rows.header import Header
from tdgf_app.market.rows.layout import Layout
from tdgf_app.market.rows.titles import DAY_LABEL, STAMP, Found

ROWS_AT_ONCE = 40_000
SAMPLE_ROWS = 1000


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
        self._asides = Asides(name, header, sources)
        self._widths: Counter[int] = Counter()
        self._is_surveyed = False

    @property
    def asides(self) -> dict[int, str]:
        """From the lines that were skipped to their text."""
        return self._asides.lines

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
        rows = self.header.rows() if self._is_surveyed else self._asides.noting(self.header.rows())
        section, skipped = Section(), self._asides.lines
        for line, row in rows:
            if line not in skipped:
                yield line, row, section
                continue
            text = skipped[line]
            for kind in {label_of(text), plain_kind(text)} - {None}:
                section = section._replace(kind=kind)
            if len(dates := dates_in(text)) == 1 and not (
                STAMP.search(text) or DAY_LABEL.search(text)
            ):
                section = section._replace(expiry=Found(dates[0][0], line))
