"""Cells from a text file, a workbook or Parquet. Files are streamed, never held in memory."""

import itertools
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path

from tdgf_app.errors import InputError
from tdgf_app.io.cells import text_files
from tdgf_app.io.cells.block import Block, Rows, blocks_of, types_in
from tdgf_app.io.cells.cell import Row
from tdgf_app.io.cells.encodings import byte_chunks, encoding_of
from tdgf_app.io.cells.limits import MOST_BYTES, refuse_above

HEADER_WITHIN = 100  # lines
CELLS_AT_ONCE = 2_000_000


@dataclass(frozen=True)
class Sheet:
    """One way to read a file as rows of cells."""

    read: Callable[[int], Rows]  # Its argument is a number of lines that it may skip.
    delimiter: str | None = None  # None unless it is text.
    encoding: str = "utf-8"
    name: str = ""  # Empty unless it is a sheet of a workbook.
    has_names: bool = False  # Whether its first row is known to be the header.
    text: Path | None = None  # Its file, if that is text.
    parquet: Path | None = None

    @cached_property
    def is_unquoted(self) -> bool:
        """Whether it is text in which no cell can hold the delimiter, or the end of a line."""
        return bool(self.text and not any(b'"' in chunk for chunk in byte_chunks(self.text)))

    def blocks(self, header_line: int, width: int, size: int) -> Iterator[Block]:
        """Yields the rows below the header, at most `size` at a time."""
        size = min(size, CELLS_AT_ONCE // max(width, 1) + 1)
        if self.parquet:
            from tdgf_app.io.cells import parquet  # Imports pyarrow.

            return parquet.blocks(self.parquet, size)
        if self.text and self.delimiter and self.is_unquoted:
            file = (self.text, self.encoding, self.delimiter)
            return text_files.unquoted_blocks(*file, header_line, width, size)
        below = itertools.dropwhile(lambda row: row[0] <= header_line, self.read(header_line - 1))
        return blocks_of(below, width, size)

    def head(self) -> list[tuple[int, Row]]:
        """The row that would start on each of the lines in which a header is looked for."""
        if self.text and self.delimiter:
            file = (self.text, self.encoding, self.delimiter)
            return list(text_files.possible_headers(*file, HEADER_WITHIN))
        return list(itertools.takewhile(lambda row: row[0] <= HEADER_WITHIN, self.read(0)))


def sheets_in(path: Path, encoding: str | None) -> list[Sheet]:
    """The visible sheets of a workbook, or a text file under each delimiter."""
    try:
        size = path.stat().st_size
        with path.open("rb") as file:
            start = file.read(4096)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if not path.is_file():
        raise InputError(f"{path} is not a regular file, and it has to be read twice")
    refuse_above(path, size, MOST_BYTES, "bytes")
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or encrypted workbook: save it as plain .xlsx or .csv")
    if start.startswith(b"PAR1\x15") or path.suffix.lower() == ".parquet":
        return [_parquet_sheet(path)]
    return (
        _workbook_sheets(path)
        if start.startswith(b"PK\x03\x04")
        else _text_sheets(path, start, encoding)
    )


def sheet_of(table: object) -> Sheet:
    """Wraps a pandas DataFrame, or anything that makes one. Its first row is line 2."""
    import pandas as pd

    try:
        frame = pd.DataFrame(table)
    except (TypeError, ValueError) as error:
        raise InputError(f"quotes must be a file or a table of columns: {error}") from None
    # The strikes of a pivoted chain, and the tenors of a matrix, stand in the index.
    if frame.index.names == [None] and not pd.api.types.is_integer_dtype(frame.index):
        frame = frame.rename_axis(" ")
    if names := [name for name in frame.index.names if name and name not in frame.columns]:
        frame = frame.reset_index(names)
    header = [" ".join(map(str, name)) if isinstance(name, tuple) else name for name in frame]
    columns = frame.astype(object).where(frame.notna(), None).to_numpy().T.tolist()
    columns = [*map(_hashable, columns)]

    def read(_: int) -> Rows:
        return enumerate(map(list, itertools.chain([header], zip(*columns, strict=True))), 1)

    return Sheet(read, has_names=True)


def _hashable(column: Row) -> Row:
    """Tables that were made from JSON can hold lists and dicts."""
    if all(issubclass(kind, Hashable) for kind in types_in(column)):
        return column
    return [cell if isinstance(cell, Hashable) else str(cell) for cell in column]


def _text_sheets(path: Path, start: bytes, given: str | None) -> list[Sheet]:
    text_files.check_lines(path)
    encoding = encoding_of(path, start, given)
    return [
        Sheet(partial(text_files.rows, path, encoding, delimiter), delimiter, encoding, text=path)
        for delimiter in text_files.DELIMITERS
    ]


def _parquet_sheet(path: Path) -> Sheet:
    from tdgf_app.io.cells import parquet

    parquet.check_size(path)
    return Sheet(partial(parquet.rows, path), has_names=True, parquet=path)


def _workbook_sheets(path: Path) -> list[Sheet]:
    from tdgf_app.io.cells import workbooks  # Imports openpyxl.

    refuse_above(path, workbooks.unpacked_size(path), MOST_BYTES, "bytes when unpacked")
    return [
        Sheet(partial(workbooks.rows, path, index), name=name)
        for index, name in workbooks.visible_sheets(path).items()
    ]
