"""A Parquet file. Each column has one type, which must fit all its cells."""

import datetime
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from tdgf_app.io.cells.block import has_only, map_distinct, types_in
from tdgf_app.io.cells.cell import Cell
from tdgf_app.io.cells.numbers import Percentage, plain_numbers
from tdgf_app.io.cells.parquet import FIRST_LINE, batches
from tdgf_app.io.cells.text import is_blank
from tdgf_app.io.rows.body import ROWS_AT_ONCE, Run
from tdgf_app.io.rows.table import Table
from tdgf_app.io.writers.output import Output, Write
from tdgf_app.io.writers.typed import as_number, number_positions

EXTRAS = "extra_cells"
# The first that has all the types of a column's cells is taken. Else it is text.
TYPES = (
    ({int}, pa.int64()),
    ({int, float, Percentage}, pa.float64()),
    ({bool}, pa.bool_()),
    ({datetime.date}, pa.date32()),
    ({datetime.datetime}, pa.timestamp("us")),
)

# From a run to the user's columns, and to one for the cells beyond them if there are any.
ArraysOfRun = Callable[[Run], list[pa.Array]]


def parquet_writer(file: IO[bytes], table: Table, header: Sequence[str]) -> Iterator[Write]:
    source, width = table.sheet.parquet, len(table.header)
    user_arrays = (
        _copied_arrays(source)
        if source and not table.outline.layout.row_options
        else _converted_arrays(table)
    )
    with ExitStack() as stack:
        writers: list[pq.ParquetWriter] = []

        def write(output: Output) -> None:
            arrays = user_arrays(output.run)
            arrays[width:width] = map(_array, output.added)
            rows = pa.table(arrays, _distinct_names([*header, EXTRAS][: len(arrays)], width))
            if not writers:
                writers.append(stack.enter_context(pq.ParquetWriter(file, rows.schema)))
            writers[0].write_table(rows)

        yield write


def _array(column: np.ndarray) -> pa.Array:
    if column.dtype == float:
        return pa.array(column, from_pandas=True)  # Which makes NaN null.
    return pa.array(column.tolist(), pa.string())


def _distinct_names(names: Sequence[str], width: int) -> list[str]:
    """Parquet's readers need distinct names. Only the first `width`, the user's, can change."""
    found = list(names)
    for position, name in enumerate(names):
        while not name or name in (*found[:position], *names[max(width, position + 1) :]):
            name = f"{name or 'column'}_{position + 1}"
        found[position] = name
    return found


def _copied_arrays(source: Path) -> ArraysOfRun:
    """Takes the columns straight from the user's Parquet file, whatever their types."""
    tables = (pa.Table.from_batches([batch]) for batch in batches(source, ROWS_AT_ONCE))
    waiting, first = next(tables), FIRST_LINE

    def arrays(run: Run) -> list[pa.Array]:
        nonlocal waiting, first
        while first + len(waiting) <= run.lines[-1]:
            done = min(run.lines[0] - first, len(waiting))
            waiting, first = pa.concat_tables([waiting.slice(done), next(tables)]), first + done
        return list(waiting.take(run.lines - first).columns)

    return arrays


def _converted_arrays(table: Table) -> ArraysOfRun:
    """It takes one more pass through the file to find the types."""
    numbers, has_extras = number_positions(table), False

    per_cent = {column.position for column in table.columns.values() if column.in_per_cent}

    def number_of(cell: Cell, is_in_per_cent: bool) -> Cell:
        found = None if is_blank(cell) else as_number(cell, table.decimal)
        # Parquet has no per cent sign, so the column's name must hold for every cell.
        return 100 * found if is_in_per_cent and isinstance(found, Percentage) else found

    def cells_of(run: Run, position: int) -> Sequence[Cell]:
        column = run.cells[position]
        if position not in numbers:
            return column
        if (plain := plain_numbers(column, table.decimal)) is not None:
            return list(plain.tolist())
        return map_distinct(lambda cell: number_of(cell, position in per_cent), column)

    seen: list[set[type]] = [set() for _ in table.header]
    for run in table.body:
        has_extras |= bool(run.extras)
        for position, types in enumerate(seen):
            types |= types_in(cells_of(run, position)) - {type(None)}
    kinds = [next((kind for fits, kind in TYPES if x and x <= fits), None) for x in seen]

    def arrays(run: Run) -> list[pa.Array]:
        found = [
            pa.array(cells_of(run, x), kind)
            if kind
            else pa.array(_texts(run.cells[x]), pa.string())
            for x, kind in enumerate(kinds)
        ]
        if has_extras:
            extras = [_texts(run.extras.get(index, ())) for index in range(len(run.lines))]
            found.append(pa.array(extras, pa.list_(pa.string())))
        return found

    return arrays


def _texts(cells: Sequence[Cell]) -> Sequence[str | None]:
    return cells if has_only(cells, str) else [x if x is None else str(x) for x in cells]
