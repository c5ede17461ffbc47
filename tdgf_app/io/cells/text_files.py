"""Rows of cells from a file of delimited text."""

import itertools
from pathlib import Path

import numpy as np

from tdgf_app.io.cells.block import Rows
from tdgf_app.io.cells.encodings import byte_chunks
from tdgf_app.io.cells.limits import MOST_BYTES_IN_A_LINE, MOST_COLUMNS, MOST_LINES, refuse_above
from tdgf_app.io.cells.records import MOST_LINES_IN_A_RECORD, records
from tdgf_app.io.cells.text import is_blank

DELIMITERS = ",;\t|"


def check_lines(path: Path) -> None:
    """Refuses too many lines, or too long a one, before any is decoded."""
    counts, unfinished = np.zeros(2, int), 0
    for chunk in byte_chunks(path):
        is_end = [np.frombuffer(chunk, np.uint8) == ord(mark) for mark in "\r\n"]
        counts += list(map(np.count_nonzero, is_end))
        ends = np.flatnonzero(is_end[0] | is_end[1])
        lengths = np.diff(ends, prepend=-1 - unfinished, append=len(chunk)) - 1
        unfinished = lengths[-1]
        refuse_above(path, lengths.max(), MOST_BYTES_IN_A_LINE, "or more bytes in one line")
    refuse_above(path, counts.max(), MOST_LINES, "lines")


def rows(path: Path, encoding: str, delimiter: str, skipped: int) -> Rows:
    with path.open(encoding=encoding, newline="") as file:
        lines = itertools.islice(file, skipped, None)
        yield from _within_width(path, records(lines, delimiter, skipped + 1))


def possible_headers(path: Path, encoding: str, delimiter: str, count: int) -> Rows:
    """The row that would start on each of the first lines, whatever stands above it."""
    with path.open(encoding=encoding, newline="") as file:
        lines = list(itertools.islice(file, count + MOST_LINES_IN_A_RECORD))
    starts = range(min(count, len(lines)))
    return _within_width(path, (next(records(iter(lines[x:]), delimiter, x + 1)) for x in starts))


def _within_width(path: Path, rows: Rows) -> Rows:
    """A spreadsheet may save thousands of empty cells after each row."""
    for line, cells in rows:
        if len(cells) > MOST_COLUMNS:
            width = next((x for x in range(len(cells), 0, -1) if not is_blank(cells[x - 1])), 0)
            refuse_above(path, width, MOST_COLUMNS, f"columns on line {line}")
            cells = cells[:width]
        yield line, cells
