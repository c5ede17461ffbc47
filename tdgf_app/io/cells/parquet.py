"""Cells from a Parquet file. Its names count as line 1."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from tdgf_app.errors import InputError
from tdgf_app.io.cells.block import Block, Rows
from tdgf_app.io.cells.cell import Cell

FIRST_LINE = 2
FIRST_ROWS = 1000


@contextmanager
def _opened(path: Path) -> Iterator[pq.ParquetFile]:
    """Gives pyarrow a file object, because it would take some paths for addresses."""
    try:
        with path.open("rb") as file:
            yield pq.ParquetFile(file, page_checksum_verification=True)
    except (pa.ArrowException, OSError, ValueError, OverflowError) as error:
        raise InputError(f"{path} is not a readable Parquet file: {error}") from error


def sizes(path: Path) -> tuple[int, int]:
    """Returns the number of rows, and the number of bytes when unpacked."""
    with _opened(path) as file:
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        return file.metadata.num_rows, sum(group.total_byte_size for group in groups)


def batches(path: Path, size: int) -> Iterator[pa.RecordBatch]:
    with _opened(path) as file:
        yield from file.iter_batches(size)


def blocks(path: Path, size: int) -> Iterator[Block]:
    with _opened(path) as file:
        line = FIRST_LINE
        for batch in file.iter_batches(size):
            lines = np.arange(line, line := line + len(batch))
            yield Block(lines, [_cells(column) for column in batch.columns], {})


def rows(path: Path, skipped: int) -> Rows:
    with _opened(path) as file:
        yield 1, file.schema_arrow.names
    for block in blocks(path, FIRST_ROWS):
        yield from zip(block.lines.tolist(), map(list, zip(*block.cells, strict=True)), strict=True)


def _cells(column: pa.Array) -> list[Cell]:
    """Keeps the types that a workbook has too, and turns any other into text."""
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    kind, types = column.type, pa.types
    if types.is_float32(kind):  # Its 0.1 is meant as 0.1.
        column = column.cast(pa.string()).cast(pa.float64())
    cells = column.to_pylist()
    if types.is_floating(kind):
        return [None if cell != cell else cell for cell in cells]
    plain = (types.is_integer, types.is_decimal, types.is_boolean, types.is_date, types.is_string)
    if any(is_it(kind) for is_it in plain) or (types.is_timestamp(kind) and kind.tz is None):
        return list(cells)
    return [None if cell is None else str(cell) for cell in cells]
