"""An .xlsx workbook."""

import math
import re
from collections.abc import Iterator, Sequence
from typing import IO

from openpyxl import Workbook
from openpyxl.cell.cell import Cell as WorkbookCell
from openpyxl.cell.cell import WriteOnlyCell

from tdgf_app.io.cells.cell import Cell
from tdgf_app.io.cells.numbers import Percentage
from tdgf_app.io.rows.table import Table
from tdgf_app.io.writers.output import Output, Write, rows_of
from tdgf_app.io.writers.typed import as_number, number_positions

LARGEST_WHOLE_NUMBER = 10**15  # A workbook keeps fifteen digits, and a trade's number needs all.
NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def workbook_writer(file: IO[bytes], table: Table, header: Sequence[str]) -> Iterator[Write]:
    workbook = Workbook(write_only=True)
    sheet = workbook.create_sheet("priced")

    def workbook_cell(value: Cell) -> Cell | WorkbookCell:
        if isinstance(value, Percentage):
            share = WriteOnlyCell(sheet, float(value))
            share.number_format = "0.00%"
            return share
        if isinstance(value, float):
            return None if math.isnan(value) else value
        is_long = isinstance(value, int) and abs(value) >= LARGEST_WHOLE_NUMBER
        if not (is_long or isinstance(value, str)):
            return value
        cell = WriteOnlyCell(sheet, NOT_XML.sub("\ufffd", str(value)))
        cell.data_type = "s"
        return cell

    def write(output: Output) -> None:
        columns = output.columns
        for position in number_positions(table):
            columns[position] = [as_number(cell, table.decimal) for cell in columns[position]]
        for row in rows_of(columns, output.run.extras):
            sheet.append(list(map(workbook_cell, row)))

    sheet.append(list(map(workbook_cell, header)))
    yield write
    workbook.save(file)
