"""Cells from a Parquet file. Its names count as line 1."""

import itertools
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from tdgf_app.errors import InputError
from tdgf_app.io.cells.block import Block, Rows
from tdgf_app.io.cells.cell import Cell
from tdgf_app.io.cells.limits import MOST_BYTES, MOST_COLUMNS, MOST_LINES, refuse_above

FIRST_LINE = 2
FIRST_ROWS = 1000


@contextmanager
def _opened(path: Path, as_dictionaries: Sequence[str] = ()) -> Iterator[pq.ParquetFile]:
    """Gives pyarrow a file object, because it would take some paths for addresses."""
    try:
        with path.open("rb") as file:
            yield pq.ParquetFile(
                file, page_checksum_verification=True, read_dictionary=as_dictionaries
            )
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, OverflowError) as error:
        raise InputError(f"{path} is not a readable Parquet file: {error}") from error


def check_size(path: Path) -> None:
    """Refuses a file that would unpack into too much, without unpacking it."""
    with _opened(path) as file:
        refuse_above(path, file.metadata.num_rows, MOST_LINES, "rows")
        refuse_above(path, file.metadata.num_columns, MOST_COLUMNS, "columns")
        for size in itertools.accumulate(_sizes(path, file)):
            refuse_above(path, size, MOST_BYTES, "or more bytes when unpacked")


def _sizes(path: Path, file: pq.ParquetFile) -> Iterator[int]:
    """The stated sizes count a repeated value only once, so texts have to be measured."""
    groups = [file.metadata.row_group(x) for x in range(file.num_row_groups)]
    texts = []
    for index, column in enumerate(file.schema):
        chunks = [group.column(index) for group in groups]
        counted = max(column.length, 1) * sum(chunk.num_values for chunk in chunks)
        stated = max(counted, sum(chunk.total_uncompressed_size for chunk in chunks))
        if column.physical_type == "BYTE_ARRAY":
            # Arrow cannot read this encoding as a dictionary, so it goes a few rows at a time.
            is_delta = any("DELTA_BYTE_ARRAY" in chunk.encodings for chunk in chunks)
            texts.append((column.path, stated, is_delta))
        yield stated
    for name, stated, is_delta in texts:
        with _opened(path, [] if is_delta else [name]) as reader:
            yield -stated
            for batch in reader.iter_batches(FIRST_ROWS if is_delta else 2**16, columns=[name]):
                yield from map(_text_size, batch.columns)


def _text_size(column: pa.Array) -> int:
    if pa.types.is_dictionary(column.type):
        return int(pc.sum(pc.binary_length(column.dictionary).take(column.indices)).as_py() or 0)
    if pa.types.is_struct(column.type):
        return sum(map(_text_size, column.flatten()))
    return _text_size(column.values) if hasattr(column, "values") else int(column.nbytes)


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
