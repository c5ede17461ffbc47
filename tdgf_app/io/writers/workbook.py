"""An .xlsx workbook."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import IO

from openpyxl import Workbook
from openpyxl.cell.cell import Cell as WorkbookCell
from openpyxl.cell.cell import WriteOnlyCell
from openpyxl.worksheet._write_only import WriteOnlyWorksheet

from tdgf_app.io.cells.cell import Cell
from tdgf_app.io.cells.numbers import Percentage
from tdgf_app.io.rows.table import Table
from tdgf_app.io.writers.output import Output, Write, rows_of
from tdgf_app.io.writers.typed import as_number, number_positions

LARGEST_WHOLE_NUMBER = 10**15  # A workbook keeps fifteen digits, and a trade's number needs all.
NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def _workbook_cell(sheet: WriteOnlyWorksheet, value: Cell) -> Cell | WorkbookCell:
    """Text stays text, even if it looks like a formula."""
    if isinstance(value, Percentage):
        share = WriteOnlyCell(sheet, float(value))
        share.number_format = "0.00%"
        return share
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    is_long = isinstance(value, int) and abs(value) >= LARGEST_WHOLE_NUMBER
    has_zone = getattr(value, "tzinfo", None) is not None  # A workbook's times have none.
    if not (is_long or has_zone or isinstance(value, str)):
        return value
    cell = WriteOnlyCell(sheet, NOT_XML.sub("\ufffd", str(value)))
    cell.data_type = "s"
    return cell


def append_rows(sheet: WriteOnlyWorksheet, rows: Iterable[Iterable[Cell]]) -> None:
    for row in rows:
        sheet.append([_workbook_cell(sheet, value) for value in row])


def workbook_writer(file: IO[bytes], table: Table, header: Sequence[str]) -> Iterator[Write]:
    workbook = Workbook(write_only=True)
    sheet = workbook.create_sheet("priced")

    def write(output: Output) -> None:
        columns = output.columns
        for position in number_positions(table):
            columns[position] = [as_number(cell, table.decimal) for cell in columns[position]]
        append_rows(sheet, rows_of(columns, output.run.extras))

    append_rows(sheet, [header])
    yield write
    workbook.save(file)
