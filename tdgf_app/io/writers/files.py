"""Chooses the writer by the file's name."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from tdgf_app.errors import InputError
from tdgf_app.files import atomic_file
from tdgf_app.io.rows.table import Table
from tdgf_app.io.writers.output import Write
from tdgf_app.io.writers.text import text_writer

SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".parquet")
WORKBOOK_ROWS = 2**20


@contextmanager
def file_writer(out: Path, table: Table, header: Sequence[str]) -> Iterator[Write]:
    suffix = out.suffix.lower()
    if suffix not in SUFFIXES:
        raise InputError(f"out must end in one of {', '.join(SUFFIXES)}, not {out.name!r}")
    if suffix == ".xlsx" and table.size >= WORKBOOK_ROWS:
        raise InputError(f"a workbook holds {WORKBOOK_ROWS:,} rows at most: write a .csv file")
    with atomic_file(out) as file:
        # These two import their libraries.
        if suffix == ".xlsx":
            from tdgf_app.io.writers.workbook import workbook_writer

            yield from workbook_writer(file, table, header)
        elif suffix == ".parquet":
            from tdgf_app.io.writers.parquet import parquet_writer

            yield from parquet_writer(file, table, header)
        else:
            delimiter = "\t" if suffix == ".tsv" else table.sheet.delimiter or ","
            yield from text_writer(file, table, header, delimiter)
