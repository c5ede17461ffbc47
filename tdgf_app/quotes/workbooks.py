"""Rows of cells from an .xlsx workbook."""

import itertools
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from openpyxl import load_workbook

from tdgf_app.errors import InputError
from tdgf_app.quotes.cells import Share


@contextmanager
def _opened(path: Path) -> Iterator[IO[bytes]]:
    """A file object, because openpyxl would judge a path by its extension."""
    try:
        with path.open("rb") as file:
            yield file
    except Exception as error:  # A broken workbook can fail in the zip, XML or cell layer.
        raise InputError(f"{path} is not a readable .xlsx workbook: {error}") from error


def survey(path: Path) -> tuple[int, int]:
    """The unpacked size, and the number of sheets, without reading any cell."""
    with _opened(path) as file:
        items = zipfile.ZipFile(file).infolist()
    sheets = [item for item in items if Path(item.filename).match("xl/worksheets/*.xml")]
    return sum(item.file_size for item in items), len(sheets)


def _cells(path: Path, index: int, results: bool) -> Iterator[Any]:
    with _opened(path) as file:
        with warnings.catch_warnings(action="ignore"):  # They concern styles.
            sheets = load_workbook(file, read_only=True, data_only=results).worksheets
        for sheet in sheets[index : index + 1]:
            sheet.reset_dimensions()  # Some writers record too few rows.
            yield from sheet.iter_rows()


def rows(path: Path, index: int, skipped: int) -> Iterator[tuple[int, list[Any]]]:
    """A formula gives its stored result. Without one it gives its text, lest it pass as blank."""
    results, results_line = _cells(path, index, True), 0
    for line, cells in enumerate(_cells(path, index, False), 1):
        if any(cell.data_type == "f" for cell in cells):
            stored = next(itertools.islice(results, line - results_line - 1, None))
            pairs, results_line = zip(cells, stored, strict=True), line
            cells = [x if y.value is None and y.data_type == "n" else y for x, y in pairs]
        yield line, [_value(cell) for cell in cells]


def _value(cell: Any) -> Any:
    if cell.data_type == "f":
        return str(getattr(cell.value, "text", cell.value))
    is_share = cell.data_type == "n" and cell.value is not None and "%" in cell.number_format
    return Share(cell.value) if is_share else cell.value
