"""Records from lines of delimited text, in which one stray quotation mark spoils no other row."""

import csv
import itertools
from collections import deque
from collections.abc import Iterable, Iterator

MOST_LINES_IN_A_RECORD = 100
LINES_AT_ONCE = 1000


def records(
    lines: Iterator[str], delimiter: str, first_line: int
) -> Iterator[tuple[int, list[str]]]:
    """Yields each record with the number of its first line. The first record is the header."""
    waiting: deque[str] = deque()
    line, width = first_line, None

    def take() -> Iterator[str]:
        while text := (waiting.popleft() if waiting else next(lines, "")):
            taken.append(text)
            yield text

    while True:
        if not waiting:
            waiting.extend(itertools.islice(lines, LINES_AT_ONCE if width else 1))
            if not waiting:
                return
            if width and (rows := _single_line_records(waiting, delimiter)):
                yield from enumerate(rows, line)
                line += len(rows)
                waiting.clear()
                continue
        taken: list[str] = []
        source = itertools.islice(take(), MOST_LINES_IN_A_RECORD)
        try:
            cells = next(_reader(source, delimiter))
        except csv.Error:
            cells = None
        # Two stray marks would make one cell of all the rows between them.
        swallows_rows = (
            width
            and len(taken) > 1
            and all(x.count(delimiter) >= width - 1 for x in taken if x.strip())
        )
        if cells is None or swallows_rows:
            waiting.extendleft(reversed(taken[1:]))
            del taken[1:]
            cells = taken[0].rstrip("\r\n").split(delimiter)
        yield line, cells
        line, width = line + len(taken), width or len(cells)


def _reader(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)


def _single_line_records(lines: deque[str], delimiter: str) -> list[list[str]] | None:
    """Parses the lines at once if each is one record, as in nearly every file."""
    try:
        rows = list(_reader(lines, delimiter))
    except csv.Error:
        return None
    return rows if len(rows) == len(lines) else None
