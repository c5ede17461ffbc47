"""Text in the input's delimiter and decimal mark, so that it opens in the same program."""

import csv
import io
import math
import re
from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import IO

import numpy as np

from tdgf_app.io.cells.block import has_only, joined
from tdgf_app.io.cells.cell import Cell
from tdgf_app.io.cells.many_numbers import MANY_NUMBERS, spelled
from tdgf_app.io.cells.numbers import Percentage
from tdgf_app.io.rows.table import Table
from tdgf_app.io.writers.output import Output, Write, rows_of

FORMULA = re.compile(r"\s*[=+\-@]")
FORMULA_ON_A_LINE = re.compile(r"\n[^\S\n]*[=+\-@]")
SIGNED_NUMBER = re.compile(r"\s*[+-][\d.,' ]*\d[.,]?([eE][+-]?\d+)?\s*%?\s*")


def text_writer(
    file: IO[bytes], table: Table, header: Sequence[str], delimiter: str
) -> Iterator[Write]:
    def write(output: Output) -> None:
        decimal, rows = table.decimal, output.run.extras.items()
        extras = {index: [*_format_cells(cells, decimal)] for index, cells in rows}
        added = (x if x.dtype == float else x.tolist() for x in output.added)
        columns = [
            x if isinstance(x, np.ndarray) else _format_cells(x, decimal)
            for x in (*output.run.cells, *added)
        ]
        texts = (x for x in columns if not isinstance(x, np.ndarray))
        is_plain = not extras and all(_needs_no_quotes(x, delimiter) for x in (*texts, [decimal]))
        if is_plain:  # The csv module would look at every character.
            parts = rows_of(list(_joining_numbers(columns, delimiter, decimal)), {})
            text.write("\r\n".join(map(delimiter.join, parts)) + "\r\n")
        else:
            apart = [next(_joining_numbers([x], delimiter, decimal)) for x in columns]
            writer.writerows(rows_of(apart, extras))

    # Without the mark, a program that saved another encoding would misread UTF-8.
    encoding = "utf-8" if table.sheet.encoding == "utf-8" else "utf-8-sig"
    text = io.TextIOWrapper(file, encoding, newline="")
    writer = csv.writer(text, delimiter=delimiter)
    writer.writerow(_format_cells(header, table.decimal))
    yield write
    text.detach()


def _needs_no_quotes(column: Sequence[str], delimiter: str) -> bool:
    text = joined(column)
    return not any(mark in text for mark in (delimiter, '"', "\r", "\n"))


def _joining_numbers(
    columns: Sequence[np.ndarray | Sequence[str]], delimiter: str, decimal: str
) -> Iterator[Sequence[str]]:
    """Columns of text. Neighbouring ones of numbers become one, with delimiters inside."""
    numbers: list[np.ndarray] = []
    for column in (*columns, None):
        if isinstance(column, np.ndarray):
            numbers.append(column)
            continue
        if numbers:
            yield _format_numbers(numbers, delimiter, decimal)
            numbers = []
        if column is not None:
            yield column


def _format_numbers(columns: Sequence[np.ndarray], delimiter: str, decimal: str) -> list[str]:
    if len(columns[0]) >= MANY_NUMBERS:
        return spelled(columns, delimiter, decimal)
    rows = np.stack(columns, 1).tolist()
    return [delimiter.join([_format_cell(number, decimal) for number in row]) for row in rows]


def _format_cells(column: Sequence[Cell], decimal: str) -> Sequence[str]:
    if has_only(column, str) and not _may_hold_a_formula(column):
        return column
    if has_only(column, int):
        return list(map(str, column))
    if has_only(column, float):
        return _format_numbers([np.array(column, float)], ",", decimal)
    return [_format_cell(cell, decimal) for cell in column]


def _may_hold_a_formula(column: Sequence[str]) -> bool:
    has_a_sign = any(map(joined(column).__contains__, "=+-@"))
    return has_a_sign and bool(FORMULA_ON_A_LINE.search("\n".join(["", *column])))


def _format_cell(cell: Cell, decimal: str) -> str:
    if isinstance(cell, Percentage):
        return f"{100 * cell:.14g}%".replace(".", decimal)
    if isinstance(cell, float | Decimal):
        return "" if math.isnan(cell) else str(cell).replace(".", decimal)
    is_risky = isinstance(cell, str) and FORMULA.match(cell) and not SIGNED_NUMBER.fullmatch(cell)
    return f"'{cell}" if is_risky else "" if cell is None else str(cell)
