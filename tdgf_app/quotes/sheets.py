"""Rows of cells from a text file or a workbook. Files are streamed, never held in memory."""

import codecs
import functools
import itertools
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tdgf_app.errors import InputError, TdgfWarning
from tdgf_app.quotes.records import records

MOST_BYTES = 10**9
MOST_LINES = 5_000_000
HEADER_WITHIN = 100  # lines
DELIMITERS = ",;\t|"
CODE_PAGES = [*(f"cp125{digit}" for digit in range(9)), "cp874", "cp932", "gbk", "cp949", "cp950"]
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}

Rows = Iterator[tuple[int, list[Any]]]  # With the number of the line on which each starts.


@dataclass(frozen=True)
class Sheet:
    """One way to read a file as a table."""

    read: Callable[[int], Rows]  # From a number of lines to skip.
    delimiter: str | None = None  # None for a workbook.
    encoding: str = "utf-8"
    header_line: int = 0
    header: tuple[Any, ...] = ()

    def rows(self) -> Rows:
        """Those below the header that are not blank."""
        for line, cells in self.read(self.header_line - 1):
            if line > self.header_line and not all(map(is_blank, cells)):
                yield line, cells


def is_blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip(" \t\r\n\xa0\x1a\u200b"))


def open_sheet(path: Path, encoding: str | None, score: Callable[[list[Any]], int]) -> Sheet:
    """The reading whose early lines hold the best header by `score`. A score of 0 is none."""
    try:
        size = path.stat().st_size
        with path.open("rb") as file:
            start = file.read(4096)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if not path.is_file():
        raise InputError(f"{path} is not a regular file, and it has to be read twice")
    _refuse_above(path, size, MOST_BYTES, "bytes")
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or encrypted workbook: save it as plain .xlsx or .csv")
    readings = _workbook(path) if start.startswith(b"PK\x03\x04") else _text(path, start, encoding)
    best, found = 0, None
    for sheet in readings:
        for line, cells in itertools.islice(sheet.read(-1), HEADER_WITHIN):
            if score(cells) > best:
                best = score(cells)
                found = Sheet(sheet.read, sheet.delimiter, sheet.encoding, line, tuple(cells))
    if found is None:
        raise InputError(
            f"{path} has no header in its first {HEADER_WITHIN} lines: "
            "it needs the columns spot, strike, and maturity or expiry"
        )
    return found


def sheet_of(table: Any) -> Sheet:
    """From a pandas DataFrame, or anything that makes one."""
    import pandas as pd

    try:
        frame = pd.DataFrame(table).astype(object)
    except (TypeError, ValueError) as error:
        raise InputError(f"quotes must be a file or a table of columns: {error}") from None
    rows = frame.where(frame.notna(), None).to_numpy().tolist()
    return Sheet(lambda skipped: enumerate(map(list, rows), 2), header_line=1, header=(*frame,))


def _refuse_above(path: Path, count: int, most: int, unit: str) -> None:
    if count > most:
        raise InputError(f"{path} has {count:,} {unit}, and the limit is {most:,}: split it")


def _blocks(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        yield from iter(lambda: file.read(1 << 22), b"")


def _text(path: Path, start: bytes, encoding: str | None) -> list[Sheet]:
    ends = [(block.count(b"\n"), block.count(b"\r")) for block in _blocks(path)]
    _refuse_above(path, max(map(sum, zip(*ends, strict=True)), default=0), MOST_LINES, "lines")
    chosen = _encoding(path, start, encoding)

    def reader(delimiter: str) -> Callable[[int], Rows]:
        def read(skipped: int) -> Rows:
            """A negative `skipped` searches for the header, which may start on any line."""
            with path.open(encoding=chosen, newline="") as file:
                if skipped >= 0:
                    yield from records(
                        itertools.islice(file, skipped, None), delimiter, skipped + 1
                    )
                    return
                first = list(itertools.islice(file, 2 * HEADER_WITHIN))
                for index in range(len(first)):
                    yield next(records(iter(first[index:]), delimiter, index + 1))

        return read

    return [Sheet(reader(delimiter), delimiter, chosen) for delimiter in DELIMITERS]


def _encoding(path: Path, start: bytes, given: str | None) -> str:
    marked = next((name for mark, name in MARKS.items() if start.startswith(mark)), None)
    if not marked and start.count(0) > len(start) / 4:
        marked = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    if stated := marked or given:
        if not _decodes(path, stated):
            raise InputError(f"{path} is not valid {stated}: check the file and encoding=")
        return stated
    if _decodes(path, "utf-8"):
        return "utf-8"
    from charset_normalizer import from_bytes

    with path.open("rb") as file:
        sample = b"".join(itertools.islice((line for line in file if not line.isascii()), 1000))
    matches = from_bytes(sample, cp_isolation=CODE_PAGES)
    plausible = [name for match in matches for name in match.could_be_from_charset]
    # A few letters fit many code pages, and this one is by far the most common.
    for guess in [*sorted(plausible, key=lambda name: name != "cp1252"), "cp1252"]:
        if _decodes(path, guess):
            message = (
                f"{path} is not UTF-8, so its text is read as {guess}. If wrong, set encoding="
            )
            warnings.warn(message, TdgfWarning, stacklevel=2)
            return guess
    raise InputError(f"{path} is not text in a known encoding: set encoding=")


def _decodes(path: Path, encoding: str) -> bool:
    try:
        "".encode(encoding)
        for _ in codecs.iterdecode(_blocks(path), encoding):
            pass
    except LookupError:
        raise InputError(f"encoding must be a name such as cp1252, not {encoding!r}") from None
    except UnicodeError:
        return False
    return True


def _workbook(path: Path) -> list[Sheet]:
    from tdgf_app.quotes import workbooks  # Imports openpyxl.

    unpacked, count = workbooks.survey(path)
    _refuse_above(path, unpacked, MOST_BYTES, "bytes when unpacked")
    return [Sheet(functools.partial(workbooks.rows, path, index)) for index in range(count)]
