"""Text in the input's delimiter and decimal mark, so that it opens in the same program."""

import array
import csv
import io
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from typing import IO

from tdgf_app.io.cells.block import has_only
from tdgf_app.io.cells.cell import Cell
from tdgf_app.io.cells.numbers import Percentage
from tdgf_app.io.rows.table import Table
from tdgf_app.io.writers.output import Output, Write, rows_of

MANY_NUMBERS = 10_000
FORMULA = re.compile(r"\s*[=+\-@]")
FORMULA_ON_A_LINE = re.compile(r"\n[^\S\n]*[=+\-@]")
SIGNED_NUMBER = re.compile(r"\s*[+-][\d.,' ]*\d[.,]?([eE][+-]?\d+)?\s*%?\s*")


def text_writer(
    file: IO[bytes], table: Table, header: Sequence[str], delimiter: str
) -> Iterator[Write]:
    def write(output: Output) -> None:
        columns = [_format_cells(column, table.decimal) for column in output.columns]
        extras = {
            x: [*_format_cells(cells, table.decimal)] for x, cells in output.run.extras.items()
        }
        if extras or not all(_needs_no_quotes(column, delimiter) for column in columns):
            writer.writerows(rows_of(columns, extras))
        else:  # The csv module would look at every character.
            text.write("\r\n".join(map(delimiter.join, rows_of(columns, {}))) + "\r\n")

    # Without the mark, a program that saved another encoding would misread UTF-8.
    encoding = "utf-8" if table.sheet.encoding == "utf-8" else "utf-8-sig"
    text = io.TextIOWrapper(file, encoding, newline="")
    writer = csv.writer(text, delimiter=delimiter)
    writer.writerow(_format_cells(header, table.decimal))
    yield write
    text.detach()


def _needs_no_quotes(column: Sequence[str], delimiter: str) -> bool:
    text = "".join(column)
    return not any(mark in text for mark in (delimiter, '"', "\r", "\n"))


def _format_cells(column: Sequence[Cell], decimal: str) -> Sequence[str]:
    if has_only(column, str) and not FORMULA_ON_A_LINE.search("\n".join(["", *column])):
        return column
    if has_only(column, int):
        return list(map(str, column))
    if has_only(column, float):
        return (
            "\n".join(_format_floats(column)).replace("nan", "").replace(".", decimal).split("\n")
        )
    return [_format_cell(cell, decimal) for cell in column]


def _format_floats(numbers: Sequence[float]) -> Iterable[str]:
    """Uses the fewest digits that give each number back. Arrow is quicker, but slow to import."""
    if len(numbers) < MANY_NUMBERS:
        return map(repr, numbers)
    import pyarrow as pa

    buffers = [None, pa.py_buffer(array.array("d", numbers))]  # `pa.array` would import pandas.
    return list(pa.Array.from_buffers(pa.float64(), len(numbers), buffers).cast("str").to_pylist())


def _format_cell(cell: Cell, decimal: str) -> str:
    if isinstance(cell, Percentage):
        return f"{100 * cell:.14g}%".replace(".", decimal)
    if isinstance(cell, float | Decimal):
        return "" if math.isnan(cell) else str(cell).replace(".", decimal)
    is_risky = isinstance(cell, str) and FORMULA.match(cell) and not SIGNED_NUMBER.fullmatch(cell)
    return f"'{cell}" if is_risky else "" if cell is None else str(cell)
