"""What `price` prints and writes."""

import math
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import Progress

from tdgf_app.cli.main import FAILED
from tdgf_app.cli.tables import print_table
from tdgf_app.files import check_destination
from tdgf_app.market.book import Book
from tdgf_app.market.priced import output_header, price_quotes
from tdgf_app.market.rows.body import ROWS_AT_ONCE
from tdgf_app.market.rows.hints import Hints
from tdgf_app.market.writers import WriteRow, row_writer
from tdgf_app.pricing.pricer import OUTSIDE
from tdgf_app.pricing.storage import load_engine
from tdgf_app.pricing.verification.verifier import Verifier

MOST_PRINTED_ROWS = 500


def price_book(
    run: Path,
    quotes: Path,
    out: Path | None,
    hints: Hints,
    parity: bool | None,
    verify: Mapping[str, int] | None,
) -> int:
    """`verify` holds keywords of a `Verifier`."""
    if out:
        check_destination(out, quotes)
    engine = load_engine(run)
    verifier = None if verify is None else Verifier(engine, **verify)
    book = Book(quotes, engine, hints, parity)
    for note in book.notes:
        print(note, file=sys.stderr)
    size, width = book.table.size, len(book.table.header) + len(book.derived)
    refused, outside = 0, 0
    progress = Progress(console=Console(stderr=True), disable=size <= ROWS_AT_ONCE and not verifier)
    with row_writer(out, book.table) if out else _printer() as write, progress:
        task = progress.add_task("Pricing", total=size)
        write(output_header(book, verifier))
        for run_of_rows in book:
            priced = price_quotes(engine, run_of_rows, verifier, partial(progress.advance, task))
            results = zip(run_of_rows.cells, priced.numbers.tolist(), priced.statuses, strict=True)
            for cells, numbers, status in results:
                write([*cells[:width], *numbers, status, *cells[width:]])
            refused, outside = refused + priced.refused, outside + priced.outside
    if out:
        print(f"Priced {size - refused} of {size} rows into {out}")
    if engine.doubt_about_greeks:
        print(f"warning: {engine.doubt_about_greeks}", file=sys.stderr)
    if outside:
        print(f"warning: in {outside} rows {OUTSIDE}", file=sys.stderr)
    if refused:
        print(f"error: {refused} of {size} rows are not priced: see status", file=sys.stderr)
    return FAILED if refused else 0


@contextmanager
def _printer() -> Iterator[WriteRow]:
    rows: list[list[str]] = []

    def keep(row: Sequence[Any]) -> None:
        if len(rows) <= MOST_PRINTED_ROWS + 1:
            rows.append([_spell(cell) for cell in row[: len(rows[0]) if rows else None]])

    yield keep
    print_table(rows[0], rows[1 : MOST_PRINTED_ROWS + 1])
    if len(rows) > MOST_PRINTED_ROWS + 1:
        print(f"These are the first {MOST_PRINTED_ROWS} rows. Add out=FILE to get them all.")


def _spell(cell: Any) -> str:
    if isinstance(cell, float):
        return "" if math.isnan(cell) else f"{cell:.6g}"
    return "" if cell is None else str(cell)
