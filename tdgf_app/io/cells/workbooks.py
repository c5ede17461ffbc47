"""Rows of cells from an .xlsx workbook."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, TYPE_CHECKING

from openpyxl import load_workbook
from openpyxl.cell.read_only import ReadOnlyCell
from openpyxl.worksheet._reader import WorkSheetParser

from tdgf_app.errors import InputError
from tdgf_app.io.cells.block import Rows
from tdgf_app.io.cells.cell import Cell
from tdgf_app.io.cells.limits import MOST_COLUMNS, MOST_LINES, refuse_above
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


def _parsed_rows(path: Path, index: int, results: bool) -> Iterator[tuple[int, list[ReadOnlyCell]]]:
    """Only what the file has. `iter_rows` would make up every empty row and cell in between."""
    with _opened(path) as file:
        sheet = _sheets(file, results)[index]
        book = sheet.parent
        parser = WorkSheetParser(
            sheet._get_source(),
            sheet._shared_strings,
            data_only=results,
            epoch=book.epoch,
            date_formats=book._date_formats,
            timedelta_formats=book._timedelta_formats,
        )
        for line, cells in parser.parse():
            yield line, [ReadOnlyCell(sheet, **cell) for cell in cells]


def rows(path: Path, index: int, skipped: int) -> Rows:
    """A formula gives its stored result. Without one it gives its text, lest it pass as blank."""
    results = _parsed_rows(path, index, True)
    for line, cells in _parsed_rows(path, index, False):
        if any(cell.data_type == "f" for cell in cells):
            pairs = zip(cells, next(row for x, row in results if x == line), strict=True)
            cells = [x if y.value is None and y.data_type == "n" else y for x, y in pairs]
        if values := {cell.column: _value(cell) for cell in cells if cell.value is not None}:
            refuse_above(path, line, MOST_LINES, "or more rows")
            refuse_above(path, width := max(values), MOST_COLUMNS, f"columns in row {line}")
            yield line, list(map(values.get, range(1, width + 1)))


def _value(cell: ReadOnlyCell) -> Cell:
    if cell.data_type == "f":
        return str(getattr(cell.value, "text", cell.value))
    if cell.data_type != "n" or "%" not in cell.number_format:
        return cell.value
    # The format 0.0% shows 0.005 as 0.5%, and the format 0.0"%" shows 0.5 so.
    if "%" in FORMAT_UNPRINTED.sub("", FORMAT_LITERAL.sub("", cell.number_format)):
        return Percentage(cell.value)
    is_literal = any("%" in part for part in FORMAT_LITERAL.findall(cell.number_format))
    return Percentage(cell.value / 100) if is_literal else cell.value
