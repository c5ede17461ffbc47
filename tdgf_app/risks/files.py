"""A report's two files: a workbook with a sheet for each table, and a page."""

import io
from collections.abc import Iterator
from pathlib import Path

from openpyxl import Workbook
from openpyxl.utils import get_column_letter

from tdgf_app.files import write_together
from tdgf_app.io.writers.workbook import append_rows
from tdgf_app.risks.page import page_of
from tdgf_app.risks.sheets import Sheet, Sheets, rows_of, spelled

NARROWEST, WIDEST, MEASURED_ROWS = 12, 70, 100  # Of the columns, in characters.


def write_report(sheets: Sheets, workbook: Path, page: Path) -> None:
    text = page_of(sheets).encode(errors="replace")
    write_together({page: text, workbook: _workbook_bytes(sheets)})


def _all_sheets(sheets: Sheets) -> Iterator[Sheet]:
    for sheet in sheets.summaries():
        yield (
            sheet._replace(rows=[*sheet.rows, [], [sheets.shortfall]])
            if sheets.shortfall
            else sheet
        )
    yield Sheet("Positions", [*sheets.positions.columns], rows_of(sheets.positions))
    warnings = [f"Warning: {warning}" for warning in sheets.warnings]
    yield Sheet("Notes", [sheets.heading], [[line] for line in (*warnings, *sheets.notes)])


def _workbook_bytes(sheets: Sheets) -> bytes:
    workbook, file = Workbook(write_only=True), io.BytesIO()
    for title, header, rows in _all_sheets(sheets):
        sheet = workbook.create_sheet(title)
        sheet.freeze_panes = "A2"
        some = [row for row in (header, *rows[:MEASURED_ROWS]) if len(row) == len(header)]
        for number, cells in enumerate(zip(*some, strict=True), 1):
            width = min(max(NARROWEST, *(len(spelled(cell)) + 2 for cell in cells)), WIDEST)
            sheet.column_dimensions[get_column_letter(number)].width = width
        append_rows(sheet, [header, *rows])
    workbook.save(file)
    return file.getvalue()
