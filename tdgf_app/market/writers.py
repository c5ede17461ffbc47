"""Priced rows into a text file or a workbook. Users' text never becomes a formula."""

import csv
import io
import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from tdgf_app.errors import InputError
from tdgf_app.files import atomic_file
from tdgf_app.market.cells.numbers import Share, read_number
from tdgf_app.market.rows.columns import NOT_NUMBERS
from tdgf_app.market.rows.table import Table

SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")
WORKBOOK_ROWS = 2**20
FORMULA = re.compile(r"\s*[=+\-@]")
SIGNED_NUMBER = re.compile(r"\s*[+-][\d.,' ]*\d[.,]?([eE][+-]?\d+)?\s*%?\s*")

WriteRow = Callable[[Sequence[Any]], None]


@contextmanager
def row_writer(out: Path, table: Table) -> Iterator[WriteRow]:
    """Text follows the input's delimiter and decimal mark, so that it opens in the same program."""
    suffix = out.suffix.lower()
    if suffix not in SUFFIXES:
        raise InputError(f"out must end in one of {', '.join(SUFFIXES)}, not {out.name!r}")
    if suffix == ".xlsx" and table.size >= WORKBOOK_ROWS:
        raise InputError(f"a workbook holds {WORKBOOK_ROWS:,} rows at most: write a .csv file")
    with atomic_file(out) as file:
        if suffix == ".xlsx":
            yield from _workbook(file, table)
        else:
            yield from _text(
                file, table, "\t" if suffix == ".tsv" else table.sheet.delimiter or ","
            )


def _text(file: IO[bytes], table: Table, delimiter: str) -> Iterator[WriteRow]:
    def spell(cell: Any) -> Any:
        if isinstance(cell, Share):
            return f"{100 * cell:.14g}%".replace(".", table.decimal)
        if isinstance(cell, float):
            return "" if math.isnan(cell) else repr(float(cell)).replace(".", table.decimal)
        is_risky = isinstance(cell, str) and FORMULA.match(cell)
        return f"'{cell}" if is_risky and not SIGNED_NUMBER.fullmatch(cell) else cell

    # Without the mark, a program that saved another encoding would misread UTF-8.
    encoding = "utf-8" if table.sheet.encoding == "utf-8" else "utf-8-sig"
    text = io.TextIOWrapper(file, encoding, newline="")
    writer = csv.writer(text, delimiter=delimiter)
    yield lambda row: writer.writerow(map(spell, row))
    text.detach()


def _workbook(file: IO[bytes], table: Table) -> Iterator[WriteRow]:
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, Cell, WriteOnlyCell

    workbook = Workbook(write_only=True)
    sheet = workbook.create_sheet("priced")

    numeric = {x.position for key, x in table.columns.items() if key not in NOT_NUMBERS}

    def typed(position: int, value: Any) -> Any:
        if position in numeric and isinstance(value, str):
            with suppress(ValueError):
                number = read_number(value, table.decimal, False)
                value = (
                    Share(number) if "%" in value else number if math.isfinite(number) else value
                )
        if isinstance(value, Share):
            share = WriteOnlyCell(sheet, float(value))
            share.number_format = "0.00%"
            return share
        if not isinstance(value, str):
            return None if isinstance(value, float) and math.isnan(value) else value
        cell: Cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", value))
        cell.data_type = "s"
        return cell

    yield lambda row: sheet.append([typed(*pair) for pair in enumerate(row)])
    workbook.save(file)
