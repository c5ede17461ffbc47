"""Records from lines of delimited text, in which one stray quotation mark spoils no other row."""

import csv
import itertools
from collections import deque
from collections.abc import Iterator

MOST_LINES_IN_A_RECORD = 100


def records(
    lines: Iterator[str], delimiter: str, first_line: int
) -> Iterator[tuple[int, list[str]]]:
    """With the number of the line on which each starts. The first record is the header."""
    waiting: deque[str] = deque()
    line, width = first_line, None

    def take() -> Iterator[str]:
        while text := (waiting.popleft() if waiting else next(lines, "")):
            taken.append(text)
            yield text

    while text := (waiting.popleft() if waiting else next(lines, "")):
        # Most lines need no parser, which takes longer to start than to split them.
        if width and '"' not in text and text[0] != " " and delimiter + " " not in text:
            yield line, text.rstrip("\r\n").split(delimiter)
            line += 1
            continue
        waiting.appendleft(text)
        taken: list[str] = []
        source = itertools.islice(take(), MOST_LINES_IN_A_RECORD)
        try:
            cells = next(
                csv.reader(source, delimiter=delimiter, skipinitialspace=True, strict=True)
            )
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
