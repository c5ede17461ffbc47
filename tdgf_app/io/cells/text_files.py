"""Rows of cells from a file of delimited text."""

import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from tdgf_app.io.cells.block import Block, Rows, Texts, blocks_of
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


def unquoted_blocks(
    path: Path, encoding: str, delimiter: str, skipped: int, width: int, size: int
) -> Iterator[Block]:
    """Without quotation marks each line is a row, and most runs of them can be split at once."""
    with path.open(encoding=encoding, newline="") as file:
        rest = itertools.islice(file, skipped, None)
        for first in itertools.count(skipped + 1, size):
            if not (lines := list(itertools.islice(rest, size))):
                return
            if columns := _columns(lines, delimiter, width):
                yield Block(np.arange(first, first + len(lines)), columns, {})
            else:
                found = _within_width(path, records(iter(lines), delimiter, first))
                yield from blocks_of(found, width, size)


def _columns(lines: list[str], delimiter: str, width: int) -> list[Texts] | None:
    """Unless a line has another width, or a cell starts with a space, which `records` drops."""
    if width < 2 or set(map(str.count, lines, itertools.repeat(delimiter))) != {width - 1}:
        return None
    text = "".join(lines)
    for line_end in ("\r\n", "\n", "\r") if "\r" in text else "\n":
        text = text.replace(line_end, delimiter)
    if " " in text and f"{delimiter} " in delimiter + text:
        return None
    cells = text.split(delimiter)
    return [Texts(cells[x : width * len(lines) : width]) for x in range(width)]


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
