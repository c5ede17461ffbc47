"""Rows of cells from an .xlsx workbook."""

import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, TYPE_CHECKING

from openpyxl import load_workbook
from openpyxl.cell.read_only import EmptyCell, ReadOnlyCell

from tdgf_app.errors import InputError
from tdgf_app.io.cells.block import Rows
from tdgf_app.io.cells.cell import Cell
from tdgf_app.io.cells.numbers import Percentage

if TYPE_CHECKING:
    from openpyxl.worksheet._read_only import ReadOnlyWorksheet

# What a number format prints as it stands, and what it does not print at all.
FORMAT_LITERAL = re.compile(r'"[^"]*"|\\.')
FORMAT_UNPRINTED = re.compile(r"[_*].|\[[^]]*]")


@contextmanager
def _opened(path: Path) -> Iterator[IO[bytes]]:
    """Opens a file object, because openpyxl would judge a path by its extension."""
    try:
        with path.open("rb") as file:
            yield file
    except Exception as error:  # A broken workbook can fail in the zip, XML or cell layer.
        raise InputError(f"{path} is not a readable .xlsx workbook: {error}") from error


def unpacked_size(path: Path) -> int:
    with _opened(path) as file:
        return sum(item.file_size for item in zipfile.ZipFile(file).infolist())


def _sheets(file: IO[bytes], results: bool) -> list["ReadOnlyWorksheet"]:
    with warnings.catch_warnings(action="ignore"):  # They concern styles.
        return list(load_workbook(file, read_only=True, data_only=results).worksheets)


def visible_sheets(path: Path) -> dict[int, str]:
    """Maps the index of each visible sheet to its name."""
    with _opened(path) as file:
        sheets = enumerate(_sheets(file, False))
        return {index: sheet.title for index, sheet in sheets if sheet.sheet_state == "visible"}


def _cells(path: Path, index: int, results: bool) -> Iterator[tuple[ReadOnlyCell | EmptyCell, ...]]:
    with _opened(path) as file:
        sheet = _sheets(file, results)[index]
        sheet.reset_dimensions()  # Some writers record too few rows.
        yield from sheet.iter_rows()


def rows(path: Path, index: int, skipped: int) -> Rows:
    """A formula gives its stored result. Without one it gives its text, lest it pass as blank."""
    results, results_line = _cells(path, index, True), 0
    for line, cells in enumerate(_cells(path, index, False), 1):
        if any(cell.data_type == "f" for cell in cells):
            stored = next(itertools.islice(results, line - results_line - 1, None))
            pairs, results_line = zip(cells, stored, strict=True), line
            cells = tuple(x if y.value is None and y.data_type == "n" else y for x, y in pairs)
        yield line, [_value(cell) for cell in cells]


def _value(cell: ReadOnlyCell | EmptyCell) -> Cell:
    if cell.data_type == "f":
        return str(getattr(cell.value, "text", cell.value))
    if cell.data_type != "n" or cell.value is None or "%" not in cell.number_format:
        return cell.value
    # The format 0.0% shows 0.005 as 0.5%, and the format 0.0"%" shows 0.5 so.
    if "%" in FORMAT_UNPRINTED.sub("", FORMAT_LITERAL.sub("", cell.number_format)):
        return Percentage(cell.value)
    is_literal = any("%" in part for part in FORMAT_LITERAL.findall(cell.number_format))
    return Percentage(cell.value / 100) if is_literal else cell.value
